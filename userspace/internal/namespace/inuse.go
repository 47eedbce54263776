package namespace

import (
	"bytes"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strconv"
)

// InUse reports whether a name or another process refers to the namespace.
// While the last witness holds, it costs one look at /proc. It is not safe for
// concurrent use.
func (n *Namespace) InUse() bool {
	if n.witness == nil || !n.witness() {
		n.witness = findWitness(fmt.Sprintf("net:[%d]", n.Inode))
	}
	return n.witness != nil
}

func findWitness(id string) func() bool {
	if w := mountedIn("/proc/self", id); w() {
		return w
	}
	entries, err := os.ReadDir("/proc")
	if err != nil {
		return func() bool { return false } // in doubt, look again next time
	}
	var others []string
	for _, e := range entries {
		if pid, err := strconv.Atoi(e.Name()); err == nil && pid != os.Getpid() {
			others = append(others, filepath.Join("/proc", e.Name()))
		}
	}
	for _, pattern := range []string{"ns/net", "task/*/ns/net", "fd/*"} {
		for _, process := range others {
			links, _ := filepath.Glob(filepath.Join(process, pattern))
			for _, link := range links {
				if w := linksTo(link, id); w() {
					return w
				}
			}
		}
	}
	for _, process := range others {
		if w := mountedIn(process, id); w() {
			return w
		}
	}
	return nil
}

// linksTo takes a link that it may not read for a witness, since to guess
// wrong the other way would end the shaping of a live link.
func linksTo(link, id string) func() bool {
	return func() bool {
		target, err := os.Readlink(link)
		return target == id || errors.Is(err, os.ErrPermission)
	}
}

func mountedIn(process, id string) func() bool {
	return func() bool {
		mounts, _ := os.ReadFile(filepath.Join(process, "mountinfo"))
		return bytes.Contains(mounts, []byte(" "+id+" "))
	}
}
