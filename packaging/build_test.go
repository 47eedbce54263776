package packaging

import (
	"flag"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"strconv"
	"strings"
	"sync"
	"testing"
)

var (
	// checkout is the source tree, and shared what is built once from it: dist/,
	// newer.deb, and clone/, a fresh clone of the tree as it stands.
	checkout, shared string
	// goEnv lets a machine build with this one's toolchain and caches, which are goDirs.
	goEnv, goDirs []string
)

func TestMain(m *testing.M) {
	// The demos and most pages wait, so more of them fit than there are cores.
	_ = flag.Set("test.parallel", strconv.Itoa(4*runtime.NumCPU()))
	var err error
	if checkout, err = filepath.Abs(".."); err == nil {
		shared, err = os.MkdirTemp("", "aqmctl-package-")
	}
	if err != nil {
		fmt.Fprintln(os.Stderr, err)
		os.Exit(1)
	}
	defer os.RemoveAll(shared)
	m.Run()
}

// buildScript leaves out -trimpath, which would compile everything a second
// time. The newer package is the same binary, and dpkg replaces it all the same.
const buildScript = `
GOFLAGS="$(go env GOFLAGS) -trimpath=false" scripts/package --arch "$2" --version 1.0.0 --out "$1/dist" >&2

dpkg-deb --raw-extract "$1"/dist/*.deb "$1/newer"
sed -i 's/^Version: .*/Version: 1.0.1/' "$1/newer/DEBIAN/control"
dpkg-deb -Znone --build "$1/newer" "$1/newer.deb" >&2

unset "${!GIT_@}"
export GIT_CONFIG_GLOBAL=/dev/null
git init -q --bare "$1/origin.git"
git --git-dir="$1/origin.git" --work-tree=. add -A
git --git-dir="$1/origin.git" --work-tree=. -c user.name=test -c user.email= commit -qm snapshot
git clone -q "file://$1/origin.git" "$1/clone"

go env GOROOT GOCACHE GOMODCACHE GOFLAGS
`

// packageArch is this machine's, as scripts/package names it.
func packageArch() string {
	if runtime.GOARCH == "arm" {
		return "armv7"
	}
	return runtime.GOARCH
}

var build = sync.OnceValue(func() error {
	var log strings.Builder
	cmd := exec.Command("bash", "-ec", buildScript, "build", shared, packageArch())
	cmd.Dir, cmd.Stderr = checkout, &log
	out, err := cmd.Output()
	if err != nil {
		return fmt.Errorf("build the packages: %w\n%s", err, &log)
	}
	values := strings.Split(string(out), "\n")
	goDirs = values[:3]
	goEnv = []string{
		"PATH=" + values[0] + "/bin:/usr/local/sbin:/usr/local/bin:/usr/sbin:/usr/bin:/sbin:/bin",
		"GOCACHE=" + values[1], "GOMODCACHE=" + values[2], "GOFLAGS=" + values[3], "GOPROXY=off", "CGO_ENABLED=0",
	}
	return nil
})

func TestPackageRefusesWrongArguments(t *testing.T) {
	for args, want := range map[string]string{
		"--arch x86": "amd64, arm64", "--arch": "amd64, arm64", "--version=1.0-1": "1.2.3", "--out": "folder", "--only deb": "ipk or apk", "amd64": "--help",
		"--only apk --version 1.0+mine": "no version like",
	} {
		out, err := exec.Command("../scripts/package", strings.Fields(args)...).CombinedOutput()
		if err == nil || !strings.Contains(string(out), want) {
			t.Errorf("%s: error %v, output %q", args, err, out)
		}
	}
}
