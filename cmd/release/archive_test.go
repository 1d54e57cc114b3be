package main

import (
	"archive/zip"
	"bytes"
	"io/fs"
	"testing"
)

// The install tests unpack a real archive, but only of the kind that their own system gets.
func TestAZipHoldsItsFilesInOneFolder(t *testing.T) {
	files := []file{{"relay.exe", executable, []byte("MZ")}, {"docs/sdk.md", plain, []byte("# SDK")}}
	var packed bytes.Buffer
	if err := packZip(&packed, "driftless", files); err != nil {
		t.Fatal(err)
	}
	archive, err := zip.NewReader(bytes.NewReader(packed.Bytes()), int64(packed.Len()))
	if err != nil {
		t.Fatal(err)
	}
	for _, f := range files {
		if got, err := fs.ReadFile(archive, "driftless/"+f.name); err != nil || !bytes.Equal(got, f.content) {
			t.Errorf("%s holds %q, %v", f.name, got, err)
		}
	}
}
