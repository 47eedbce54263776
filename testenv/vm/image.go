package vm

import (
	"bytes"
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
)

// readImage returns the kernel among unpacked packages, and its release. Up to
// 6.18 Debian keeps it in /boot, and from then on beside its modules.
func readImage(ctx context.Context, root string) (image []byte, release string, err error) {
	inBoot, _ := filepath.Glob(root + "/boot/vmlinuz-*")
	beside, _ := filepath.Glob(root + "/usr/lib/modules/*/vmlinuz")
	files := slices.Concat(inBoot, beside)
	if len(files) == 0 {
		return nil, "", errors.New("the package holds no kernel: for one that Debian splits into linux-binary and linux-modules, give its series")
	}
	dir, name := filepath.Split(files[0])
	release, ok := strings.CutPrefix(name, "vmlinuz-")
	if !ok {
		release = filepath.Base(dir)
	}
	if image, err = os.ReadFile(files[0]); err != nil {
		return nil, "", err
	}
	config, _ := os.ReadFile(dir + strings.Replace(name, "vmlinuz", "config", 1)) // Without one, it boots as it is.
	switch {
	case bytes.Contains(config, []byte("\nCONFIG_PVH=y")):
		image, err = uncompressed(ctx, image)
	case bytes.Contains(config, []byte("\nCONFIG_MIPS_MALTA=y")):
		image, err = forVirtualTime(ctx, image)
	}
	if err != nil {
		return nil, "", fmt.Errorf("%s: %w", name, err)
	}
	return image, release, nil
}

// uncompressed returns the ELF kernel inside a bzImage. QEMU enters that
// directly, which spares each boot seconds of emulated decompression. The
// offsets are those of the x86 boot protocol.
func uncompressed(ctx context.Context, image []byte) ([]byte, error) {
	const setupSectors, payloadOffset, payloadLength, sizeTrailer = 0x1f1, 0x248, 0x24c, 4
	if len(image) < payloadLength+4 {
		return nil, errors.New("not a kernel image")
	}
	start := (int64(image[setupSectors])+1)*512 + int64(binary.LittleEndian.Uint32(image[payloadOffset:]))
	end := start + int64(binary.LittleEndian.Uint32(image[payloadLength:])) - sizeTrailer
	if end < start || end > int64(len(image)) {
		return nil, errors.New("not a kernel image")
	}
	return decompress(ctx, image[start:end])
}

const xzMagic, zstdMagic = "\xfd7zXZ\x00", "\x28\xb5\x2f\xfd"

// decompress undoes xz or zstd, and returns anything else as it is.
func decompress(ctx context.Context, data []byte) ([]byte, error) {
	var cmd *exec.Cmd
	switch {
	case bytes.HasPrefix(data, []byte(xzMagic)):
		cmd = exec.CommandContext(ctx, "xz", "-dc", "--single-stream")
	case bytes.HasPrefix(data, []byte(zstdMagic)):
		cmd = exec.CommandContext(ctx, "zstd", "-dc")
	default:
		return data, nil
	}
	cmd.Stdin = bytes.NewReader(data)
	return output(cmd)
}
