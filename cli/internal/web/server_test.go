package web_test

import (
	"context"
	"encoding/json"
	"errors"
	"io"
	"io/fs"
	"log/slog"
	"net"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"aqmctl/cli/internal/web"
	"aqmctl/internal/api"
	"aqmctl/internal/testkit"
	"aqmctl/testenv/browser"
)

// counted is a daemon that counts what reaches it.
type counted struct{ atomic.Int64 }

func (c *counted) Relay(context.Context, string, json.RawMessage) (json.RawMessage, error) {
	c.Add(1)
	return json.RawMessage("{}"), nil
}

func listen(t *testing.T, state string, daemon api.Relay) api.Page {
	t.Setenv("AQMCTL_STATE_DIR", state)
	page := web.ForCommand(daemon, slog.New(slog.DiscardHandler))
	t.Cleanup(page.Close)
	_, err := page.Listen("127.0.0.1:0")
	must(t, err)
	return page
}

func linkOf(t *testing.T, page api.Page) (base, secret string) {
	link, err := page.Link()
	must(t, err)
	base, secret, _ = strings.Cut(link, "#secret=")
	return base, secret
}

// send takes headers as names and values in turn.
func send(t *testing.T, method, url, body string, headers ...string) (status int, answer string) {
	t.Helper()
	request, err := http.NewRequestWithContext(t.Context(), method, url, strings.NewReader(body))
	must(t, err)
	for i := 0; i < len(headers); i += 2 {
		request.Header.Set(headers[i], headers[i+1])
	}
	request.Host = request.Header.Get("Host")
	response, err := http.DefaultClient.Do(request)
	must(t, err)
	defer response.Body.Close()
	text, err := io.ReadAll(response.Body)
	must(t, err)
	return response.StatusCode, string(text)
}

func TestOnlyTheOwnerReachesTheDaemon(t *testing.T) {
	var daemon counted
	base, secret := linkOf(t, listen(t, t.TempDir(), &daemon))
	for _, c := range []struct {
		name, method, call, body, header, value string
		want                                    int
	}{
		{"the owner", "POST", "set", "{}", "Origin", strings.TrimSuffix(base, "/"), 200},
		{"as localhost", "POST", "status", "{}", "Host", "LocalHost:1", 200},
		{"by an IPv6 address", "POST", "status", "{}", "Host", "[fd00::1]:9755", 200},
		{"no secret", "POST", "status", "{}", "Authorization", "", 401},
		{"an empty secret", "POST", "status", "{}", "Authorization", "Bearer ", 401},
		{"part of the secret", "POST", "status", "{}", "Authorization", "Bearer " + secret[:25], 401},
		{"a foreign origin", "POST", "set", "{}", "Origin", "http://" + browser.ForeignName, 403},
		{"another port's site", "POST", "status", "{}", "Sec-Fetch-Site", "same-site", 403},
		{"a foreign name", "POST", "status", "{}", "Host", browser.ForeignName + ":9755", 421},
		{"a name that looks like an address", "POST", "status", "{}", "Host", "127.0.0.1." + browser.ForeignName, 421},
		{"a GET", "GET", "detach", "", "Accept", "*/*", 405},
		{"a call that is root's", "POST", "page", "{}", "Accept", "*/*", 404},
		{"a way round the list", "POST", "status/../yield", "{}", "Accept", "*/*", 404},
		{"a huge request", "POST", "set", strings.Repeat(" ", api.MaxRequest+1), "Accept", "*/*", 413},
	} {
		status, _ := send(t, c.method, base+"api/"+c.call, c.body, "Authorization", "Bearer "+secret, c.header, c.value)
		if reached := daemon.Swap(0) > 0; status != c.want || reached != (c.want == http.StatusOK) {
			t.Errorf("%s: status %d, want %d; reached the daemon: %t", c.name, status, c.want, reached)
		}
	}
}

func TestTheSecretIsKeptAndCanBeReplaced(t *testing.T) {
	state := t.TempDir()
	file := filepath.Join(state, "web-secret.json")
	sample, err := os.ReadFile("testdata/web-secret-v1.json")
	must(t, errors.Join(err, os.WriteFile(file, sample, 0o600)))
	page := listen(t, state, &counted{})
	base, old := linkOf(t, page)
	admits := func(secret string) bool {
		status, _ := send(t, "POST", base+"api/status", "{}", "Authorization", "Bearer "+secret)
		return status == http.StatusOK
	}
	if old != "SAMPLESAMPLESAMPLESAMPLE22" || !admits(old) {
		t.Fatalf("the stored secret was read as %q", old)
	}

	must(t, os.WriteFile(file, []byte(`{"version":1,"secret":"x"}`), 0o600))
	if _, err := page.Link(); err == nil || !strings.Contains(err.Error(), "--new-secret") || admits("x") || admits(old) {
		t.Errorf("with a damaged file: %v", err)
	}

	must(t, listen(t, state, &counted{}).NewSecret())
	info, err := os.Stat(file)
	must(t, err)
	if _, fresh := linkOf(t, page); admits(old) || !admits(fresh) || info.Mode() != 0o600 {
		t.Errorf("after another server has replaced it, in a file of mode %v", info.Mode())
	}
}

func TestManyRequestsWaitTheirTurn(t *testing.T) {
	var daemon counted
	base, secret := linkOf(t, listen(t, t.TempDir(), &daemon))
	// One that never finishes its request holds nobody up.
	slow, err := net.Dial("tcp", strings.Trim(strings.TrimPrefix(base, "http:"), "/"))
	must(t, err)
	defer slow.Close()
	_, _ = io.WriteString(slow, "POST /api/status HTTP/1.1\r\n")

	start := time.Now()
	for range 130 {
		send(t, "POST", base+"api/status", "{}", "Authorization", "Bearer "+secret)
	}
	if most := 101 + 25*time.Since(start).Seconds(); daemon.Load() != 130 || float64(daemon.Load()) > most {
		t.Errorf("%d reached the daemon, in a time that allows %.0f", daemon.Load(), most)
	}
}

func TestThePageIsSmall(t *testing.T) {
	var size int
	must(t, fs.WalkDir(os.DirFS("static"), ".", func(name string, _ fs.DirEntry, err error) error {
		data, _ := os.ReadFile(filepath.Join("static", name)) // none for a folder
		size += len(data)
		return err
	}))
	if t.Log(size, "bytes"); size == 0 || size >= 200_000 {
		t.Error("it must be under 200 kB")
	}
}

func TestTheDemoShowsAHomeAndLeavesNothing(t *testing.T) {
	testkit.NeedRoot(t)
	testkit.OneKernelIsEnough(t)
	scratch := t.TempDir()
	t.Cleanup(func() {
		if left, _ := os.ReadDir(scratch); len(left) > 0 {
			t.Errorf("it has left %v", left)
		}
	})
	cmd := exec.Command(os.Args[0], "demo", "--web", "--listen", "127.0.0.1:0")
	cmd.Env = append(os.Environ(), asAqmctl+"=1", "TMPDIR="+scratch, "AQMCTL_STATE_DIR="+scratch, "AQMCTL_RUN_DIR="+scratch)
	base, secret, _ := strings.Cut(serve(t, cmd), "#secret=")
	eventually(t, "a named TV and a call", func() bool {
		_, answer := send(t, "POST", base+"api/usage", `{"window_ns": 2000000000}`, "Authorization", "Bearer "+secret)
		return strings.Contains(answer, `"name":"living-room-tv"`) && strings.Contains(answer, `"calls":`)
	})
}
