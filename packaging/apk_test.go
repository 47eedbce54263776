package packaging

import (
	"archive/tar"
	"bytes"
	"compress/gzip"
	"crypto/sha1" //nolint:gosec // the format asks for it
	"crypto/sha256"
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"
	"path"
	"path/filepath"
	"slices"
	"strings"
	"testing"
)

// gzipStream reads one stream, and leaves the reader at the next.
func gzipStream(t *testing.T, from *bytes.Reader) []byte {
	t.Helper()
	z, err := gzip.NewReader(from)
	if err != nil {
		t.Fatal(err)
	}
	z.Multistream(false)
	plain, err := io.ReadAll(z)
	if err != nil {
		t.Fatal(err)
	}
	return plain
}

func eachMember(t *testing.T, archive []byte, visit func(*tar.Header, []byte)) {
	t.Helper()
	for r := tar.NewReader(bytes.NewReader(archive)); ; {
		header, err := r.Next()
		if errors.Is(err, io.EOF) {
			return
		} else if err != nil {
			t.Fatal(err)
		}
		body, _ := io.ReadAll(r)
		visit(header, body)
	}
}

func TestEachApkIsInFormat2(t *testing.T) {
	t.Parallel()
	if err := build(); err != nil {
		t.Fatal(err)
	}
	apks, _ := filepath.Glob(shared + "/dist/*.apk")
	if ipks, _ := filepath.Glob(shared + "/dist/*.ipk"); len(apks) == 0 || len(apks) != len(ipks) {
		t.Fatalf("%q beside %q", apks, ipks)
	}
	for _, name := range apks {
		whole, err := os.ReadFile(name)
		if err != nil {
			t.Fatal(err)
		}
		rest := bytes.NewReader(whole)
		first, control := gzipStream(t, rest), map[string]string{}
		eachMember(t, first, func(h *tar.Header, body []byte) { control[h.Name] = string(body) })
		if !bytes.HasPrefix(first, []byte(".PKGINFO")) || bytes.HasSuffix(first, make([]byte, 512)) {
			t.Errorf("%s: the first stream must begin with .PKGINFO, and have no end marker", name)
		}
		hash, size, folders := sha256.Sum256(whole[len(whole)-rest.Len():]), 0, []string{"."}
		eachMember(t, gzipStream(t, rest), func(h *tar.Header, body []byte) {
			member := strings.TrimSuffix(h.Name, "/")
			if size += len(body); member != path.Clean(member) || !slices.Contains(folders, path.Dir(member)) {
				t.Errorf("%s: %s comes before its folder", name, h.Name)
			}
			if h.Typeflag == tar.TypeDir {
				folders = append(folders, member)
			} else if sum := h.PAXRecords["APK-TOOLS.checksum.SHA1"]; sum != fmt.Sprintf("%x", sha1.Sum(body)) { //nolint:gosec // as above
				t.Errorf("%s: %s has the checksum %q", name, h.Name, sum)
			}
		})
		for _, line := range []string{"pkgver = 1.0.0-r1", fmt.Sprintf("datahash = %x", hash), fmt.Sprint("size = ", size)} {
			if !strings.Contains(control[".PKGINFO"], "\n"+line+"\n") {
				t.Errorf("%s: no %q in:\n%s", name, line, control[".PKGINFO"])
			}
		}
		if rest.Len() > 0 || !strings.HasPrefix(control[".post-upgrade"], "#!/bin/sh\nexport PKG_UPGRADE=1\n") {
			t.Errorf("%s: %d bytes follow the files, and .post-upgrade is:\n%s", name, rest.Len(), control[".post-upgrade"])
		}
	}
}

func TestVersionsAreSpeltAsApkDoes(t *testing.T) {
	for version, want := range map[string]string{
		"1.2.3": "1.2.3-r1", "1.3.0~rc1": "1.3.0_rc1-r1", "0.0.0+git20261230120000.77a6453": "0.0.0_git20261230120000-r1",
		"1.3.0~rc1+git20261230120000.77a6453": "1.3.0_rc1_git20261230120000-r1", "1.0+mine": "",
	} {
		out, err := exec.Command("bash", "-c", `. ../scripts/openwrt.sh; apk_version "$0"`, version).Output()
		if got := strings.TrimSpace(string(out)); got != want || (err != nil) != (want == "") {
			t.Errorf("%s: %q, %v", version, got, err)
		}
	}
}
