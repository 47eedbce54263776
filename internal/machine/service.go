package machine

import (
	"io/fs"
	"slices"
)

// StartsAtBoot looks through a machine's files for an enabled service of ours, under
// systemd or procd.
func StartsAtBoot(files fs.FS) bool {
	return slices.ContainsFunc([]string{"etc/systemd/system/*.wants/aqmctl.service", "etc/rc.d/S*aqmctl"}, func(pattern string) bool {
		links, _ := fs.Glob(files, pattern) // fails only for a bad pattern
		return len(links) > 0
	})
}
