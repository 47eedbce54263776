package textfile

import (
	"cmp"
	"io"
	"os"
	"path/filepath"
	"syscall"
)

// rootVariable names a folder that stands in for /, for the demo and for tests.
const rootVariable = "AQMCTL_FILES_ROOT"

// mostBytes is read of a file. Only a list of blocked domains is longer.
const mostBytes = 4 << 20

// A Followed file is one of the machine's own, such as its DHCP leases. It is read again whenever it has changed.
type Followed struct {
	Path string
	seen os.FileInfo
}

// Changed returns the content, if that may differ from what it last returned. A file
// that cannot be read is empty.
func (f *Followed) Changed() (content []byte, changed bool) {
	path := filepath.Join(cmp.Or(os.Getenv(rootVariable), "/"), f.Path)
	last := f.seen
	now, err := os.Stat(path)
	if f.seen = nil; err != nil || !now.Mode().IsRegular() {
		return nil, last != nil
	}
	if last != nil && os.SameFile(last, now) && last.ModTime().Equal(now.ModTime()) && last.Size() == now.Size() {
		f.seen = last
		return nil, false
	}
	file, err := os.OpenFile(path, os.O_RDONLY|syscall.O_NONBLOCK, 0)
	if err != nil {
		return nil, last != nil
	}
	defer file.Close()
	if content, err = io.ReadAll(io.LimitReader(file, mostBytes)); err == nil {
		f.seen = now
	}
	return content, true
}

// Exists reports whether Changed last found the file.
func (f *Followed) Exists() bool { return f.seen != nil }
