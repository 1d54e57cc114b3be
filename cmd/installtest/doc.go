// Package installtest tries each way of getting Driftless, from empty folders outside the checkout:
//
//	go test -tags install -count=1 -timeout 20m ./cmd/installtest
//
// It needs git and tar. It changes no setting of git or Go, and adds only dependencies to the user's module cache.
package installtest
