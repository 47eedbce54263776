package cni

import (
	"io"
	"os"

	"github.com/containernetworking/cni/pkg/types"
)

// maxConfig is some thirty times what GC lists for a full node.
const maxConfig = 1 << 20

// boundInput refuses a config that is too large. The library would read
// os.Stdin to its end, so that is replaced by what has been read here.
func boundInput() *types.Error {
	if os.Getenv("CNI_COMMAND") == "VERSION" {
		return nil // It takes no input, and may be given a terminal.
	}
	config, err := io.ReadAll(io.LimitReader(os.Stdin, maxConfig+1))
	if err != nil {
		return failf(types.ErrIOFailure, "cannot read the config: %v", err)
	}
	if len(config) > maxConfig {
		return failf(types.ErrDecodingFailure, "the config is larger than %d MiB", maxConfig>>20)
	}
	r, w, err := os.Pipe()
	if err != nil {
		return failf(types.ErrIOFailure, "cannot read the config: %v", err)
	}
	os.Stdin = r
	go func() {
		defer w.Close()
		_, _ = w.Write(config) // The reader would find it cut short.
	}()
	return nil
}
