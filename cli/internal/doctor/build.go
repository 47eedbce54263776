package doctor

import (
	"compress/gzip"
	"io"
	"io/fs"
	"strings"

	"aqmctl/internal/queue"
)

// build is what any user can read of how the kernel was built. Either part may be empty.
type build struct {
	config  string
	modules string // paths of the modules, built in or not
}

func readBuild(files fs.FS, release string) build {
	read := func(name string) string {
		data, _ := fs.ReadFile(files, name) // each source is optional
		return string(data)
	}
	b := build{
		config:  read("boot/config-" + release),
		modules: read("lib/modules/"+release+"/modules.builtin") + read("lib/modules/"+release+"/modules.dep"),
	}
	if packed, err := gzip.NewReader(strings.NewReader(read("proc/config.gz"))); err == nil {
		if config, err := io.ReadAll(packed); err == nil {
			b.config = string(config)
		}
	}
	return b
}

func (b build) has(need queue.Need) bool {
	return strings.Contains(b.config, "\n"+need.Option+"=") || strings.Contains(b.modules, "/"+need.Module+".ko")
}
