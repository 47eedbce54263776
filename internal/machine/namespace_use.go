package machine

import (
	"bytes"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strconv"
)

// member is a file that each namespace has its own of. Unlike ns/net, it tells
// where a process is without the right to trace it, which the daemon need not have.
const member = "net/dev"

// LookForUsers reports whether a name or another process refers to the namespace, which
// must be the process's own. Its own children do not count. While the last user that it found is
// there, it costs one look at /proc. It is not safe for concurrent use.
func (n *Namespace) LookForUsers() bool {
	if n.stillUsed == nil || !n.stillUsed() {
		n.stillUsed = findUser(fmt.Sprintf("net:[%d]", n.Inode))
	}
	return n.stillUsed != nil
}

// NamespaceSeen reports whether this process can see a name, a process or a descriptor that
// refers to the namespace with the given inode. It may search all of /proc.
func NamespaceSeen(inode uint64) bool {
	id := fmt.Sprintf("net:[%d]", inode)
	if mountedIn("/proc/self", id)() {
		return true
	}
	for _, pattern := range []string{"/proc/[0-9]*/ns/net", "/proc/[0-9]*/fd/*"} {
		paths, _ := filepath.Glob(pattern) // fails only for a bad pattern
		if slices.ContainsFunc(paths, func(path string) bool { return linksTo(path, id)() }) {
			return true
		}
	}
	return false
}

func findUser(id string) func() bool {
	if w := mountedIn("/proc/self", id); w() {
		return w
	}
	own, missing := os.Stat(filepath.Join("/proc/self", member))
	entries, err := os.ReadDir("/proc")
	if missing != nil || err != nil {
		return func() bool { return false } // in doubt it is in use, until the next look
	}
	var others []string
	for _, e := range entries {
		if pid, err := strconv.Atoi(e.Name()); err == nil && pid != os.Getpid() {
			others = append(others, filepath.Join("/proc", e.Name()))
		}
	}
	for _, kind := range []struct {
		pattern string
		check   func(path string) func() bool
	}{
		{".", func(process string) func() bool { return livesIn(process, own) }},
		{"task/*", func(thread string) func() bool { return livesIn(thread, own) }},
		{"fd/*", func(fd string) func() bool { return linksTo(fd, id) }},
		{".", func(process string) func() bool { return mountedIn(process, id) }},
	} {
		for _, process := range others {
			paths, _ := filepath.Glob(filepath.Join(process, kind.pattern))
			for _, path := range paths {
				if w := kind.check(path); w() && !isChild(process) {
					return w
				}
			}
		}
	}
	return nil
}

func isChild(process string) bool {
	status, _ := os.ReadFile(filepath.Join(process, "status"))
	return bytes.Contains(status, fmt.Appendf(nil, "\nPPid:\t%d\n", os.Getpid()))
}

func livesIn(task string, own os.FileInfo) func() bool {
	return func() bool {
		theirs, err := os.Stat(filepath.Join(task, member))
		return err == nil && os.SameFile(own, theirs)
	}
}

func linksTo(fd, id string) func() bool {
	return func() bool {
		target, _ := os.Readlink(fd)
		return target == id
	}
}

func mountedIn(process, id string) func() bool {
	return func() bool {
		mounts, _ := os.ReadFile(filepath.Join(process, "mountinfo"))
		return bytes.Contains(mounts, []byte(" "+id+" "))
	}
}
