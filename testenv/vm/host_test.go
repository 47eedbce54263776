package vm

import (
	"errors"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
)

func write(t *testing.T, files map[string]string) {
	t.Helper()
	for name, text := range files {
		if err := errors.Join(os.MkdirAll(filepath.Dir(name), 0o755), os.WriteFile(name, []byte(text), 0o644)); err != nil {
			t.Fatal(err)
		}
	}
}

func TestKernelPackages(t *testing.T) {
	names := strings.Fields(`
		linux-image-6.1.0-9-amd64 linux-image-6.1.0-10-amd64 linux-image-6.1.0-11-cloud-amd64
		linux-image-6.1.0-11-rt-amd64 linux-image-6.1.0-11-amd64-dbg linux-image-6.8.0-31-generic
		linux-image-6.12.100+deb13-amd64 linux-image-6.12.48+deb13-amd64
		linux-image-6.1.0-50-armmp linux-image-6.1.0-51-armmp-lpae linux-image-6.1.0-50-4kc-malta
		linux-image-7.3.4+deb13-amd64 linux-binary-7.3.4+deb13-amd64 linux-modules-7.3.4+deb13-amd64
		linux-base-7.3.4+deb13-amd64 linux-modules-7.3.8+deb13-amd64`)
	for _, c := range []struct{ series, flavour, want string }{
		{"6.1", "amd64", "linux-image-6.1.0-10-amd64"},
		{"6.12", "amd64", "linux-image-6.12.100+deb13-amd64"},
		{"6.8", "amd64", ""},
		{"6.1", "armmp", "linux-image-6.1.0-50-armmp"},
		{"6.1", "4kc-malta", "linux-image-6.1.0-50-4kc-malta"},
		{"7.3", "amd64", "linux-image-7.3.4+deb13-amd64 linux-base-7.3.4+deb13-amd64 linux-binary-7.3.4+deb13-amd64 linux-modules-7.3.4+deb13-amd64"},
	} {
		if got := strings.Join(kernelPackages(names, c.series, c.flavour), " "); got != c.want {
			t.Errorf("%+v: got %q", c, got)
		}
	}
}

func TestAProgramForAnotherProcessorIsRefused(t *testing.T) {
	for _, m := range platforms {
		err := programs{machine: m}.add(t.Context(), newArchive(io.Discard, defaultMemoryMiB), "/proc/self/exe")
		if (err == nil) != m.native() {
			t.Errorf("%s: %v", m.arch, err)
		}
	}
}

func TestAKernelThatIsNotToBeHad(t *testing.T) {
	t.Setenv("XDG_CACHE_HOME", t.TempDir())
	config := filepath.Join(t.TempDir(), "apt.conf")
	write(t, map[string]string{config: `Dir::Etc::SourceList "/dev/null"; Dir::Etc::SourceParts "/dev/null";`})
	t.Setenv("APT_CONFIG", config)
	if _, err := cachedKernel(t.Context(), platforms[0], "0.1", io.Discard); !errors.Is(err, ErrNoKernel) {
		t.Errorf("got %v", err)
	}
}

func TestFollowArguments(t *testing.T) {
	t.Chdir(t.TempDir())
	write(t, map[string]string{"links/lte.toml": `trace = "lte.down" # "nothing"`, "links/lte.down": "1", "testdata/a": ""})
	job := Job{Command: []string{"x.test", "run", "links/lte.toml", "--out", "a", "--out=b", "/proc/uptime"}}
	job.FollowArguments()
	if !slices.Equal(job.Copy, []string{"testdata", "links/lte.toml", "links/lte.down"}) || !slices.Equal(job.Fetch, []string{"a", "b"}) {
		t.Errorf("copies %q and fetches %q", job.Copy, job.Fetch)
	}
}

func TestFetchedRunsOverwriteNone(t *testing.T) {
	t.Chdir(t.TempDir())
	write(t, map[string]string{"results/rtt-40-1/run.json": "old"})
	box, err := newInbox([]string{"results/", "new/cover.out"})
	if err != nil {
		t.Fatal(err)
	}
	if box.add(0, "../x", nil) == nil {
		t.Error("took a file from outside its target")
	}
	err = errors.Join(box.add(0, "./rtt-40-1/run.json", []byte("new")), box.add(1, ".", []byte("a")), box.add(1, ".", []byte("b")), box.deliver())
	if box.discard(); err != nil {
		t.Fatal(err)
	}
	for name, want := range map[string]string{"results/rtt-40-1/run.json": "old", "results/rtt-40-2/run.json": "new", "new/cover.out": "ab"} {
		if got, err := os.ReadFile(name); string(got) != want {
			t.Errorf("%s holds %q, want %q: %v", name, got, want, err)
		}
	}
	if entries, _ := os.ReadDir("."); len(entries) != 2 {
		t.Errorf("left %v", entries)
	}
}

func TestStoredRunsGoAlongAndComeBackOnce(t *testing.T) {
	t.Chdir(t.TempDir())
	write(t, map[string]string{"score/bulk-1/run.json": "old", "score/bulk-1/queue.csv": ""})
	job := Job{Command: []string{"aqmctl", "--out", "score"}}
	job.FollowArguments()
	if !slices.Equal(job.Copy, []string{"score/bulk-1/run.json"}) {
		t.Errorf("copies %q", job.Copy)
	}
	box, err := newInbox(job.Fetch)
	if err != nil {
		t.Fatal(err)
	}
	err = errors.Join(box.add(0, "bulk-1/run.json", []byte("old")), box.deliver())
	box.discard()
	if entries, _ := os.ReadDir("score"); err != nil || len(entries) != 1 {
		t.Errorf("%v: %v", entries, err)
	}
}

func TestStoredRunsGoAlongFromAFolderNamedLikeAPattern(t *testing.T) {
	t.Chdir(t.TempDir())
	write(t, map[string]string{"score[1]/bulk-1/run.json": "ours", "score1/bulk-1/run.json": "another folder's"})
	job := Job{Command: []string{"aqmctl", "--out", "score[1]"}}
	job.FollowArguments()
	if !slices.Equal(job.Copy, []string{"score[1]/bulk-1/run.json"}) {
		t.Errorf("copies %q", job.Copy)
	}
}
