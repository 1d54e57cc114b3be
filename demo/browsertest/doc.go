// Package browsertest plays the demo in headless Chromium:
//
//	go test -tags browser ./demo/browsertest
//
// It uses the browser that DRIFTLESS_CHROMIUM names, or else looks for one on PATH.
// If DRIFTLESS_SCREENSHOTS names a directory, it saves a picture of each stage there.
package browsertest
