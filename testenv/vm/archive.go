package vm

import (
	"bufio"
	"cmp"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path"
	"path/filepath"

	"github.com/cavaliergopher/cpio"
)

// archive is a tree of files as the kernel unpacks it for its root.
type archive struct {
	buffer *bufio.Writer
	out    *cpio.Writer
	// size and limit are in bytes.
	size, limit int64
	seen        map[string]bool
	err         error
}

// newArchive keeps to a third of the guest's memory, which holds the files
// twice while it unpacks them.
func newArchive(w io.Writer, memoryMiB int) *archive {
	buffer := bufio.NewWriterSize(w, 1<<16)
	return &archive{buffer: buffer, out: cpio.NewWriter(buffer), limit: int64(memoryMiB) << 20 / 3, seen: map[string]bool{"/": true}}
}

// add writes an entry at an absolute path, after its parents. The first entry
// for a path wins, and close reports the first error.
func (a *archive) add(name string, mode cpio.FileMode, data []byte) {
	if a.seen[name] {
		return
	}
	a.dir(path.Dir(name))
	a.seen[name] = true
	a.size += int64(len(data))
	err := a.out.WriteHeader(&cpio.Header{Name: name[1:], Mode: mode, Size: int64(len(data))})
	if err == nil {
		_, err = a.out.Write(data)
	}
	a.err = cmp.Or(a.err, err)
}

func (a *archive) dir(name string) { a.add(name, cpio.TypeDir|0o755, nil) }

func (a *archive) file(name string, data []byte) { a.add(name, cpio.TypeReg|0o755, data) }

func (a *archive) link(name, target string) { a.add(name, cpio.TypeSymlink|0o777, []byte(target)) }

// copy adds a host's file, or a folder with all the regular files under it.
func (a *archive) copy(name, source string) error {
	source, err := filepath.EvalSymlinks(source)
	if err != nil {
		return err
	}
	return filepath.WalkDir(source, func(file string, _ fs.DirEntry, err error) error {
		if err != nil {
			return err
		}
		info, err := os.Stat(file)
		target := name + file[len(source):]
		switch {
		case err != nil:
			return err
		case info.IsDir():
			a.dir(target)
		case a.seen[target] || !info.Mode().IsRegular():
		case a.size+info.Size() > a.limit:
			return fmt.Errorf("with %s the guest's files pass %d MiB, a third of its memory: copy less", file, a.limit>>20)
		default:
			data, err := os.ReadFile(file)
			if err != nil {
				return err
			}
			a.add(target, cpio.TypeReg|cpio.FileMode(info.Mode().Perm()), data)
		}
		return nil
	})
}

func (a *archive) close() error { return cmp.Or(a.err, a.out.Close(), a.buffer.Flush()) }
