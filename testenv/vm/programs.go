package vm

import (
	"bytes"
	"context"
	"debug/elf"
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
)

// basePrograms are in every guest. Real ones go in /usr/bin, ahead of
// busybox's in /bin. The shell is dash, since busybox's prefers its own ip.
var basePrograms = []string{"busybox", "dash", "tc", "ip", "ss", "nsenter", "unshare", "setpriv", "ethtool"}

// foreignPackages hold the programs for a guest that cannot run the host's.
var foreignPackages = strings.Fields("busybox-static dash iproute2 util-linux ethtool nftables iperf3 irtt ppp")

// programs is where a guest's programs come from.
type programs struct {
	machine platform
	// root holds Debian's packages, unpacked. It is empty for the host's own.
	root string
}

func programsFor(ctx context.Context, m platform, progress io.Writer) (programs, error) {
	if m.native() {
		return programs{machine: m}, nil
	}
	root, err := cached(ctx, "programs-"+m.arch, strings.Join(foreignPackages, " "), func(dir, scratch string) error {
		fmt.Fprintf(progress, "vm: downloading and unpacking Debian's programs for %s, once\n", m.arch)
		source, err := privateApt(ctx, scratch, "bookworm", m.arch)
		if err != nil {
			return err
		}
		return source.extract(ctx, dir, append([]string{"install", "--download-only", "--no-install-recommends", "--yes"}, foreignPackages...)...)
	})
	return programs{m, root}, err
}

// find returns a program's file. It also looks in sbin, which an ordinary
// user's PATH leaves out.
func (p programs) find(name string) (string, error) {
	if strings.Contains(name, "/") {
		_, err := os.Stat(name)
		return name, err
	}
	if file, err := exec.LookPath(name); err == nil && p.root == "" {
		return file, nil
	}
	for _, dir := range []string{"/bin/", "/usr/bin/", "/usr/sbin/", "/sbin/"} {
		if file, err := exec.LookPath(p.root + dir + name); err == nil {
			return file, nil
		}
	}
	if p.root != "" {
		return "", fmt.Errorf("no program %s for %s: give its file, or one from %s", name, p.machine.arch, strings.Join(foreignPackages, ", "))
	}
	return "", fmt.Errorf("the guest needs %s, and this machine has none: install it", name)
}

// add puts a program on the guest's PATH, with its libraries.
func (p programs) add(ctx context.Context, a *archive, name string) error {
	file, err := p.find(name)
	if err != nil {
		return err
	}
	if err := a.copy("/usr/bin/"+filepath.Base(name), file); err != nil {
		return err
	}
	object, err := elf.Open(file)
	if err != nil {
		return nil //nolint:nilerr // A script has no libraries.
	}
	defer object.Close()
	loader := object.Section(".interp")
	switch {
	case object.Machine != p.machine.elf:
		return fmt.Errorf("%s is not built for %s", file, p.machine.arch)
	case loader == nil:
		return nil
	case p.root == "":
		return addHostLibraries(ctx, a, file)
	}
	path, err := loader.Data()
	if err != nil {
		return err
	}
	name = string(bytes.TrimRight(path, "\x00"))
	if err := a.copy(name, p.root+name); err != nil {
		return err
	}
	return p.addForeignLibraries(a, file)
}

func addHostLibraries(ctx context.Context, a *archive, file string) error {
	libraries, err := output(exec.CommandContext(ctx, "ldd", file))
	for word := range strings.FieldsSeq(string(libraries)) {
		if err == nil && filepath.IsAbs(word) {
			err = a.copy(word, word)
		}
	}
	return err
}

// addForeignLibraries does what ldd cannot for another processor.
func (p programs) addForeignLibraries(a *archive, file string) error {
	object, err := elf.Open(file)
	if err != nil {
		return err
	}
	defer object.Close()
	needed, err := object.ImportedLibraries()
	if err != nil {
		return err
	}
	for _, name := range needed {
		if a.seen["/lib/"+name] {
			continue
		}
		found, _ := filepath.Glob(p.root + "/lib/*/" + name)
		if found == nil {
			found, _ = filepath.Glob(p.root + "/usr/lib/*/" + name)
		}
		if found == nil {
			return fmt.Errorf("%s needs %s, which is not among the packages for %s", file, name, p.machine.arch)
		}
		if err := a.copy("/lib/"+name, found[0]); err != nil {
			return err
		}
		if err := p.addForeignLibraries(a, found[0]); err != nil {
			return err
		}
	}
	return nil
}
