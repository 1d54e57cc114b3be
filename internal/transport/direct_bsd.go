//go:build unix && !linux

package transport

import "syscall"

// rawReader is empty, since reads are package net's.
type rawReader struct{}

// writeOnce writes what a non-blocking socket takes. It returns a negative number for an error.
func writeOnce(fd uintptr, data []byte) int {
	written, _ := syscall.Write(int(fd), data)
	return written
}
