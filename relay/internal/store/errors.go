package store

import (
	"errors"
	"fmt"
	"io/fs"
	"runtime"
	"strings"
	"syscall"

	bolterrors "go.etcd.io/bbolt/errors"

	"github.com/driftless-go/driftless/shared"
)

// The causes that a caller may want to tell apart, with errors.Is.
var (
	// ErrInUse means that another Store has the file open.
	ErrInUse = errors.New("in use by another relay")
	// ErrNewer means that a later build wrote the file or the export.
	ErrNewer = errors.New("written by a newer build")
	// ErrForeign means that the file is not a store.
	ErrForeign = errors.New("not a Driftless room file")
	// ErrDamaged means that the file fails its checks.
	ErrDamaged = errors.New("damaged")
	// ErrDiskFull means that nothing of the change was saved, and that it can be tried again.
	ErrDiskFull = errors.New("the disk is full")
	// ErrClosed means that Close has been called.
	ErrClosed = errors.New("the store is closed")
)

func damaged(format string, args ...any) error {
	return fmt.Errorf("%w (%s)", ErrDamaged, fmt.Sprintf(format, args...))
}

// explain adds the file's name and the cure to a cause. It passes nil through.
func explain(path string, err error) error {
	var cure string
	switch {
	case err == nil:
		return nil
	case errors.Is(err, bolterrors.ErrDatabaseNotOpen), errors.Is(err, ErrClosed):
		return fmt.Errorf("%s: %w", path, ErrClosed)
	case errors.Is(err, shared.ErrInvalid), errors.Is(err, shared.ErrNotFound):
		return fmt.Errorf("%s: %w", path, err)
	case errors.Is(err, bolterrors.ErrTimeout):
		err, cure = ErrInUse, "stop that one, or give each relay a data folder of its own"
	case errors.Is(err, ErrNewer):
		cure = "run the newer build, or use another data folder"
	case errors.Is(err, ErrForeign):
		cure = "move it away, or use another data folder"
	case errors.Is(err, ErrDamaged):
		cure = "with the relay stopped, move it away, then import a backup or let the other relays of the group refill it"
	case isDiskFull(err):
		err, cure = fmt.Errorf("%w (%w)", ErrDiskFull, err), "free some space; what was saved before is safe"
	case errors.Is(err, fs.ErrPermission), errors.Is(err, syscall.EROFS), errors.Is(err, syscall.ENOTDIR):
		cure = "use a data folder that this user can write, with the files in it"
	default:
		cure = "check the data folder and its disk, or use another"
	}
	return fmt.Errorf("%s: %w: %s", path, err, cure)
}

// isDiskFull goes by the text, because bbolt does not wrap the errors of growing its file.
func isDiskFull(err error) bool {
	causes := []error{bolterrors.ErrMaxSizeReached, syscall.ENOSPC, syscall.EDQUOT, syscall.EFBIG}
	if runtime.GOOS == "windows" {
		const handleDiskFull, diskFull = 39, 112
		causes = append(causes, syscall.Errno(handleDiskFull), syscall.Errno(diskFull))
	}
	for _, cause := range causes {
		if strings.Contains(err.Error(), cause.Error()) {
			return true
		}
	}
	return false
}
