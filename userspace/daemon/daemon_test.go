package daemon

import (
	"context"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"net"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"aqmctl/internal/api"
	"aqmctl/internal/machine"
	"aqmctl/internal/testkit"
	"aqmctl/userspace/internal/server"
)

// served is a daemon in this process, with eth0 in its config file.
type served struct {
	*testkit.Namespace
	dir    *machine.RunDir
	client *api.Client
}

// serve returns when the daemon tells systemd that it is ready.
func serve(t *testing.T) served {
	ns := testkit.NewNamespace(t)
	ns.IP("link add eth0 up type veth peer peer0")
	folder := t.TempDir()
	// Longer than a socket's address can be.
	t.Setenv(machine.RunDirVariable, filepath.Join(folder, strings.Repeat("x", 120)))
	notices, err := net.ListenPacket("unixgram", "@"+ns.Name)
	if err != nil {
		t.Fatal(err)
	}
	defer notices.Close()
	t.Setenv("NOTIFY_SOCKET", "@"+ns.Name)
	config := filepath.Join(folder, "aqmctl.toml")
	if err := os.WriteFile(config, []byte("[interface.eth0]\nrate = \"5mbit\"\n"), 0o600); err != nil {
		t.Fatal(err)
	}

	done := make(chan error)
	go func() {
		done <- Serve(t.Context(), Options{Netns: ns.Name, Config: config, Log: slog.New(slog.NewTextHandler(t.Output(), nil))})
	}()
	t.Cleanup(func() {
		if err := <-done; err != nil {
			t.Error(err)
		}
	})
	notice := make([]byte, 64)
	_ = notices.SetReadDeadline(time.Now().Add(30 * time.Second))
	if n, _, err := notices.ReadFrom(notice); err != nil || string(notice[:n]) != "READY=1" {
		t.Fatalf("systemd was told %q, %v", notice[:n], err)
	}
	handle, dir, err := machine.Locate(ns.Name)
	if err != nil {
		t.Fatal(err)
	}
	handle.Close()
	return served{ns, dir, api.NewClient(dir.Dial)}
}

func (s served) send(t *testing.T, text string) net.Conn {
	conn, err := s.dir.Dial(t.Context())
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = conn.Close() })
	_ = conn.SetDeadline(time.Now().Add(5 * server.ReadTimeout))
	_, _ = io.WriteString(conn, text) // the daemon may hang up before the end
	return conn
}

func post(path, body string) string {
	return fmt.Sprintf("POST %s HTTP/1.1\r\nHost: aqmctl\r\nContent-Length: %d\r\n\r\n%s", path, len(body), body)
}

func TestReadyMeansTheConfigIsInForce(t *testing.T) {
	if shown := serve(t).TC("class show dev eth0"); !strings.Contains(shown, "rate 5Mbit") {
		t.Errorf("tc shows %s", shown)
	}
}

func TestBadRequestsAreRefusedAndChangeNothing(t *testing.T) {
	s := serve(t)
	before := s.Snapshot()
	const good = `{"interface": "peer0", "given": {"rate": "1mbit"}`
	conns := map[string]net.Conn{}
	for name, text := range map[string]string{
		"silence":          "",
		"half a body":      strings.TrimSuffix(post(api.PathAttach, good+"}"), "}"),
		"not JSON":         post(api.PathAttach, "attach"),
		"too long":         post(api.PathAttach, good+"}"+strings.Repeat(" ", api.MaxRequest)),
		"an unknown field": post(api.PathAttach, good+`, "newer": true}`),
		"a false source":   post(api.PathAttach, good+`, "source": "config"}`),
		"no interface":     post(api.PathDetach, "{}"),
	} {
		conns[name] = s.send(t, text)
	}
	if _, err := s.client.Hello(t.Context()); err != nil {
		t.Errorf("they hold up others: %v", err)
	}
	for name, conn := range conns {
		answer, err := io.ReadAll(conn)
		if errors.Is(err, os.ErrDeadlineExceeded) || name != "silence" && !strings.HasPrefix(string(answer), "HTTP/1.1 400") {
			t.Errorf("%s: answered %q, %v", name, answer, err)
		}
	}
	if now := s.Snapshot(); now != before {
		t.Errorf("before:\n%s\nnow:\n%s", before, now)
	}
}

func TestChangeThatNobodyAwaitsIsNotKept(t *testing.T) {
	s := serve(t)
	before := s.Snapshot()
	_ = s.send(t, post(api.PathAttach, `{"interface": "peer0", "given": {"rate": "1mbit", "ingress.rate": "1mbit"}}`)).Close()
	time.Sleep(time.Second)
	// This waits for any change to the device.
	status, err := s.client.Status(t.Context(), api.StatusRequest{Interface: "peer0"})
	if err != nil || len(status.Attachments) > 0 || s.Snapshot() != before {
		t.Errorf("status is %+v, %v", status, err)
	}
}

func TestSourceAndLabelsAreKept(t *testing.T) {
	s, ctx := serve(t), context.Background()
	_, err := s.client.Attach(ctx, api.AttachRequest{Interface: "peer0", Given: map[string]string{"rate": "1mbit"},
		Source: api.FromCNI, Labels: map[string]string{"pod": "web"}})
	if err != nil {
		t.Fatal(err)
	}
	result, err := s.client.Set(ctx, api.SetRequest{Interface: "peer0", Patch: map[string]string{"rate": "2mbit"}})
	if err != nil || result.Attachments[0].Source != api.FromCNI || result.Attachments[0].Labels["pod"] != "web" {
		t.Errorf("got %+v, %v", result, err)
	}
}
