package machine

import (
	"bytes"
	"os"
	"path/filepath"
	"sync"
	"testing"
)

func TestWritersOfOneFileNeverMix(t *testing.T) {
	path := filepath.Join(t.TempDir(), "file")
	must(t, os.WriteFile(DraftOf(path), make([]byte, 9999), 0o600))
	var writers sync.WaitGroup
	for size := range 3 {
		writers.Go(func() {
			err := ReplaceFile(path, bytes.Repeat([]byte{byte(size)}, 1000*size+1), 0o600)
			got, _ := os.ReadFile(path)
			if err != nil || !bytes.Equal(got, bytes.Repeat(got[:1], 1000*int(got[0])+1)) {
				t.Errorf("the file has %d bytes; %v", len(got), err)
			}
		})
	}
	writers.Wait()
	if left, _ := os.ReadDir(filepath.Dir(path)); len(left) != 1 {
		t.Errorf("the folder has %v", left)
	}
}
