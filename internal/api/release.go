package api

import "runtime/debug"

// release is set by packaging: -ldflags "-X aqmctl/internal/api.release=1.2.3".
var release string

// Release returns the release that this binary is.
func Release() string {
	if release != "" {
		return release
	}
	if info, ok := debug.ReadBuildInfo(); ok && info.Main.Version != "" {
		return info.Main.Version
	}
	return "(devel)"
}
