//go:build !js

package storytest

import (
	"errors"
	"slices"
	"strings"
	"testing"

	"github.com/driftless-go/driftless/clientsdk"
)

// Must fails the test on an error.
func Must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// MustFail demands that err matches want.
func MustFail(t *testing.T, err, want error) {
	t.Helper()
	if !errors.Is(err, want) {
		t.Fatalf("got error %v, want %v", err, want)
	}
}

// MustSay demands an error whose text contains the words.
func MustSay(t *testing.T, err error, words string) {
	t.Helper()
	if err == nil || !strings.Contains(err.Error(), words) {
		t.Fatalf("got error %v, want one that says %q", err, words)
	}
}

// MustRefuse demands an ErrRefused whose text contains why.
func MustRefuse(t *testing.T, err error, why string) {
	t.Helper()
	if MustFail(t, err, clientsdk.ErrRefused); !strings.Contains(err.Error(), why) {
		t.Fatalf("%q does not say %q", err, why)
	}
}

// MustGiveReason demands a RefusedError with exactly that reason.
func MustGiveReason(t *testing.T, err error, reason string) {
	t.Helper()
	if refused, ok := errors.AsType[*clientsdk.RefusedError](err); !ok || refused.Reason != reason {
		t.Fatalf("%v does not have the reason %q", err, reason)
	}
}

var sentinels = []error{
	clientsdk.ErrDisconnected, clientsdk.ErrCertificate, clientsdk.ErrVersion, clientsdk.ErrProtocol, clientsdk.ErrFull,
	clientsdk.ErrRefused, clientsdk.ErrToken, clientsdk.ErrKicked, clientsdk.ErrClosed, clientsdk.ErrNotFound,
	clientsdk.ErrNotOwner, clientsdk.ErrUnowned, clientsdk.ErrNotHost, clientsdk.ErrStale, clientsdk.ErrKindMismatch,
	clientsdk.ErrBadValue, clientsdk.ErrInvalid, clientsdk.ErrLimit, clientsdk.ErrUnavailable, clientsdk.ErrMissed,
}

// MustMatch demands that err matches these of the SDK's errors, and no other.
func MustMatch(t *testing.T, err error, want ...error) {
	t.Helper()
	for _, sentinel := range sentinels {
		if got := errors.Is(err, sentinel); got != slices.Contains(want, sentinel) {
			t.Fatalf("errors.Is(%v, %q) is %v", err, sentinel, got)
		}
	}
}
