package result

import (
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"strconv"
)

// GiveBack hands a file that was just made under sudo to the user who called
// it. A file system without owners refuses, which is no reason to lose a result.
func GiveBack(path string) {
	uid, uidErr := strconv.Atoi(os.Getenv("SUDO_UID"))
	gid, gidErr := strconv.Atoi(os.Getenv("SUDO_GID"))
	if uidErr == nil && gidErr == nil && os.Geteuid() == 0 {
		_ = os.Lchown(path, uid, gid)
	}
}

// MakeDir makes a folder and its parents, and gives back only those it made.
func MakeDir(dir string) error {
	dir = filepath.Clean(dir)
	err := os.Mkdir(dir, 0o755)
	if errors.Is(err, fs.ErrNotExist) && filepath.Dir(dir) != dir {
		if err := MakeDir(filepath.Dir(dir)); err != nil {
			return err
		}
		err = os.Mkdir(dir, 0o755)
	}
	if err == nil {
		GiveBack(dir)
		return nil
	}
	if info, statErr := os.Stat(dir); statErr == nil && info.IsDir() {
		return nil
	}
	return err
}
