package report

import (
	"context"
	"encoding/json"
	"html"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"aqmctl/testenv/result"
)

// inspector opens the report in a frame, and writes down what the browser made of it.
const inspector = `<!doctype html><iframe src="report.html" width="400" height="800"></iframe><pre id="seen"></pre><script>
onload = async () => {
	const page = frames[0].document, images = [...page.images];
	images.forEach(image => image.loading = "eager");
	await Promise.all(images.map(image => image.complete || new Promise(done => image.onload = image.onerror = done)));
	seen.textContent = JSON.stringify({
		Drawn: images.filter(image => image.naturalWidth > 0).length,
		Headings: [...page.querySelectorAll("h2, thead th")].map(e => e.textContent),
		Best: [...page.querySelectorAll(".best")].map(e => e.textContent),
		Foreign: page.querySelectorAll("script, link, marquee, [src]:not([src^='data:'])").length,
		Overflow: page.documentElement.scrollWidth - page.documentElement.clientWidth,
	});
};
</script>`

func browser(t *testing.T) string {
	t.Helper()
	for _, name := range []string{"chromium", "chromium-browser", "google-chrome"} {
		// A snap cannot read the test's folder.
		if path, err := exec.LookPath(name); err == nil && !strings.HasPrefix(path, "/snap/") {
			return path
		}
	}
	// scripts/setup installs it on Debian alone.
	if release, _ := os.ReadFile("/etc/os-release"); os.Getenv("AQMCTL_TEST_STRICT") == "1" && strings.Contains(string(release), "\nID=debian\n") {
		t.Fatal("no chromium: run scripts/setup")
	}
	t.Skip("no Chromium or Chrome")
	return ""
}

func TestPageInChromium(t *testing.T) {
	chromium, dir := browser(t), t.TempDir()
	const name, variant = `<marquee>a & b</marquee>`, `x"><script>1</script>`
	odd := named(name, variant)
	odd.Scenario.Text, odd.Health.Warnings, odd.Settings = name, []string{variant}, map[string]string{name: variant}
	plain := named(name, "auto")
	var runs []*result.Run
	for range 2 {
		runs = append(runs, store(t, dir, plain, 5, 500), store(t, dir, odd, 200, 500))
	}
	path, err := write(t.Context(), runs, dir, Options{})
	if err != nil {
		t.Fatal(err)
	}
	svgs, _ := filepath.Glob(dir + "/plots/*.svg")
	pngs, _ := filepath.Glob(dir + "/plots/*.png")
	pdfs, _ := filepath.Glob(dir + "/plots/*.pdf")

	// The page alone, with no file of the report beside it.
	alone := t.TempDir()
	if err := os.Rename(path, filepath.Join(alone, "report.html")); err != nil {
		t.Fatal(err)
	}
	if err := os.WriteFile(filepath.Join(alone, "inspect.html"), []byte(inspector), 0o644); err != nil {
		t.Fatal(err)
	}
	args := []string{
		"--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-background-networking",
		"--disable-component-update", "--disable-sync", "--host-resolver-rules=MAP * ~NOTFOUND",
		"--user-data-dir=" + t.TempDir(), "--allow-file-access-from-files", "--virtual-time-budget=20000", "--dump-dom",
	}
	if os.Geteuid() == 0 {
		args = append(args, "--no-sandbox")
	}
	ctx, cancel := context.WithTimeout(t.Context(), 2*time.Minute)
	defer cancel()
	dom, err := exec.CommandContext(ctx, chromium, append(args, "file://"+alone+"/inspect.html")...).Output()
	found := regexp.MustCompile(`<pre id="seen">(.+)</pre>`).FindSubmatch(dom)
	if found == nil {
		t.Fatalf("the browser saw nothing: %v\n%s", err, dom)
	}
	var seen struct {
		Drawn, Foreign, Overflow int
		Headings, Best           []string
	}
	if err := json.Unmarshal([]byte(html.UnescapeString(string(found[1]))), &seen); err != nil {
		t.Fatal(err)
	}
	if seen.Drawn != 6 || len(svgs) != 6 || len(pngs) != 6 || len(pdfs) != 6 {
		t.Errorf("%d plots drawn, %d SVG, %d PNG and %d PDF files; want 6 of each", seen.Drawn, len(svgs), len(pngs), len(pdfs))
	}
	if !slices.Equal(seen.Headings, []string{name, "measure", "auto", variant}) || seen.Foreign != 0 {
		t.Errorf("the user's text did not stay text: %+v", seen)
	}
	if !slices.Equal(seen.Best, []string{"5.0 ±0.0"}) || seen.Overflow != 0 {
		t.Errorf("want only the lower delay marked, and no overflow on a phone: %+v", seen)
	}
}
