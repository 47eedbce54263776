package vm

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
)

// ErrNoKernel means that the host's package sources lack the kernel asked for.
var ErrNoKernel = errors.New("no such kernel package")

// The files of a kernel in the cache.
const (
	imageFile   = "vmlinux"
	modulesFile = "modules.cpio"
)

// suites says which of Debian's releases has a series. Any other is a backport.
var suites = map[string]string{"6.1": "bookworm", "6.12": "trixie"}

const backports = "trixie-backports"

var seriesPattern = regexp.MustCompile(`^\d+\.\d+$`)

// NamesKernel reports whether a word has the form of Job.Kernel.
func NamesKernel(word string) bool {
	return seriesPattern.MatchString(word) || filepath.Ext(word) == ".deb"
}

// cachedKernel returns the folder that holds the kernel's image and modules.
func cachedKernel(ctx context.Context, m platform, kernel string, progress io.Writer) (string, error) {
	// A change to the list of modules, or to what is done to an image, must not find an old cache.
	identity := strings.Join(wantedModules, " ") + m.patches
	isSeries := seriesPattern.MatchString(kernel)
	if !isSeries {
		info, err := os.Stat(kernel)
		if err != nil {
			return "", fmt.Errorf("kernel %q is neither a series such as 6.12 nor a .deb file", kernel)
		}
		identity += fmt.Sprint(info.Size(), info.ModTime().Unix())
	}
	return cached(ctx, filepath.Base(kernel)+"-"+m.arch, identity, func(dir, scratch string) (err error) {
		root := scratch + "/root"
		if isSeries {
			err = download(ctx, m, kernel, scratch, root, progress)
		} else {
			err = extractDeb(ctx, kernel, root)
		}
		if err != nil {
			return err
		}
		image, release, err := readImage(ctx, root)
		if err != nil {
			return err
		}
		return errors.Join(os.WriteFile(filepath.Join(dir, imageFile), image, 0o644), packModules(ctx, root, release, filepath.Join(dir, modulesFile)))
	})
}

// download unpacks the newest kernel of a series into root: from the host's own
// sources if they have it, or else from the suite that does.
func download(ctx context.Context, m platform, series, scratch, root string, progress io.Writer) error {
	source, suite := apt{dir: scratch}, cmp.Or(suites[series], backports)
	names, _ := source.names(ctx, "linux-") // privateApt says what is wrong with apt.
	if !m.native() || kernelPackages(names, series, m.flavour) == nil {
		var err error
		if source, err = privateApt(ctx, scratch, suite, m.arch); err != nil {
			return err
		}
		if names, err = source.names(ctx, "linux-"); err != nil {
			return err
		}
	}
	packages := kernelPackages(names, series, m.flavour)
	if packages == nil {
		return fmt.Errorf("%w: neither this machine's sources nor Debian's %s have linux-image-%s.*-%s: "+
			"give a series such as %s, or the .deb file of a Debian kernel", ErrNoKernel, suite, series, m.flavour, m.kernel)
	}
	fmt.Fprintf(progress, "vm: downloading and unpacking %s, once\n", packages[0])
	return source.extract(ctx, root, append([]string{"download"}, packages...)...)
}

// kernelPackages picks the plain kernel of a series, not the cloud or real-time
// one, with the highest numbers in its name. After its linux-image come the
// packages that Debian has split from that since 6.19.
func kernelPackages(names []string, series, flavour string) []string {
	plain := regexp.MustCompile(`^linux-image-` + regexp.QuoteMeta(series) + `\.[\d.-]+(\+[a-z\d.+]+)?-` + flavour + `$`)
	digits := regexp.MustCompile(`\d+`)
	padded := func(name string) string {
		return digits.ReplaceAllStringFunc(name, func(n string) string { return fmt.Sprintf("%08s", n) })
	}
	images := slices.DeleteFunc(slices.Clone(names), func(name string) bool { return !plain.MatchString(name) })
	if len(images) == 0 {
		return nil
	}
	packages := []string{slices.MaxFunc(images, func(a, b string) int { return strings.Compare(padded(a), padded(b)) })}
	for _, part := range []string{"base", "binary", "modules"} {
		if name := strings.Replace(packages[0], "image", part, 1); slices.Contains(names, name) {
			packages = append(packages, name)
		}
	}
	return packages
}
