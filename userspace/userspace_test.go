package userspace_test

import (
	"errors"
	"fmt"
	"io"
	"log/slog"
	"net"
	"net/http"
	"os"
	"path/filepath"
	"runtime/pprof"
	"strings"
	"sync"
	"testing"
	"time"

	"aqmctl/internal/api"
	"aqmctl/internal/machine"
	"aqmctl/internal/testkit"
	"aqmctl/userspace"
	"aqmctl/userspace/client"
	"aqmctl/userspace/metrics"
)

type keys = map[string]string

func namespaceWithDevices(t *testing.T) *testkit.Namespace {
	ns := testkit.NewNamespace(t)
	ns.IP("link add eth0 up type veth peer peer0")
	ns.IP("link set peer0 up")
	t.Setenv(machine.RunDirVariable, filepath.Join(t.TempDir(), "run"))
	return ns
}

func start(t *testing.T, ns *testkit.Namespace, o userspace.Options) *userspace.Daemon {
	o.Netns, o.Log = ns.Name, slog.New(slog.NewTextHandler(t.Output(), nil))
	d, err := userspace.Start(t.Context(), o)
	must(t, err)
	t.Cleanup(func() { must(t, d.Close()) })
	return d
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func TestAnEmbeddedDaemonShapesAndItsSuccessorAdopts(t *testing.T) {
	ns, ctx := namespaceWithDevices(t), t.Context()
	before := ns.Snapshot()
	d := start(t, ns, userspace.Options{})
	must(t, d.Attach(ctx, "eth0", keys{"rate": "5mbit"}))
	must(t, d.Set(ctx, "eth0", keys{"rate": "7mbit"}))
	if err := d.Set(ctx, "eth0", keys{"rate": "fast"}); err == nil || !strings.HasPrefix(err.Error(), "set eth0: rate:") {
		t.Errorf("a wrong rate gives %v", err)
	}
	if _, err := userspace.Start(ctx, userspace.Options{Netns: ns.Name}); err == nil {
		t.Error("a second daemon started in the same namespace")
	}
	must(t, d.Close())
	var stacks strings.Builder
	_ = pprof.Lookup("goroutine").WriteTo(&stacks, 1)
	if strings.Contains(stacks.String(), "userspace/internal/reconcile.") || strings.Contains(stacks.String(), "daemon.(*daemon)") {
		t.Errorf("after Close, these still run:\n%s", &stacks)
	}
	if shown := ns.TC("class show dev eth0"); !strings.Contains(shown, "rate 7Mbit") {
		t.Errorf("after Close, tc shows %s", shown)
	}

	d = start(t, ns, userspace.Options{})
	list, err := d.Status(ctx, "eth0")
	if err != nil || len(list) != 1 || list[0].Direction != "egress" || list[0].Settings["rate"] != "7mbit" {
		t.Errorf("status is %+v, %v", list, err)
	}
	must(t, d.Detach(ctx, "eth0"))
	if now := ns.Snapshot(); now != before {
		t.Errorf("before:\n%s\nnow:\n%s", before, now)
	}
}

func TestMetricsNeedAnExporter(t *testing.T) {
	_, err := userspace.Start(t.Context(), userspace.Options{Netns: namespaceWithDevices(t).Name, Metrics: "127.0.0.1:0"})
	if err == nil || !strings.Contains(err.Error(), "no metrics") {
		t.Errorf("got %v", err)
	}
}

// This one is for the race detector: requests, reloads, scrapes, link events and
// ticks all meet on the same devices.
func TestEverythingAtOnce(t *testing.T) {
	ns, ctx := namespaceWithDevices(t), t.Context()
	ns.IP("address add 10.0.0.1/24 dev eth0")
	ns.IP("neighbour add 10.0.0.2 lladdr 02:00:00:00:00:02 dev eth0")
	config := filepath.Join(t.TempDir(), "aqmctl.toml")
	must(t, os.WriteFile(config, []byte("[interface.eth0]\nrate = \"1mbit\"\n"), 0o600))
	free, err := net.Listen("tcp", "127.0.0.1:0")
	must(t, err)
	must(t, free.Close())
	d := start(t, ns, userspace.Options{Config: config, Metrics: free.Addr().String(), Exporter: metrics.Prometheus})
	command, err := client.Open(ns.Name)
	must(t, err)
	defer command.Close()
	var udp net.Conn
	ns.Do(func() (err error) { udp, err = net.Dial("udp", "10.0.0.2:9"); return err })
	defer udp.Close()

	var all sync.WaitGroup
	for name, act := range map[string]func(round int) error{
		"set": func(i int) error {
			return d.Set(ctx, "eth0", keys{"rate": fmt.Sprint(1+i, "mbit"), "algo": []string{"auto", "pie"}[i%2]})
		},
		"attach": func(int) error { return d.Attach(ctx, "peer0", keys{"rate": "5mbit", "ingress.rate": "5mbit"}) },
		"detach": func(int) error { return d.Detach(ctx, "peer0") },
		"status": func(int) error { _, err := d.Status(ctx, ""); return err },
		"command": func(int) error {
			_, reloadErr := command.Reload(ctx)
			_, err := command.Status(ctx, api.StatusRequest{})
			return errors.Join(reloadErr, err)
		},
		"mtu": func(i int) error { return ns.Command("ip", "link", "set", "eth0", "mtu", fmt.Sprint(1400+i)).Run() },
		"scrape": func(int) error {
			request, _ := http.NewRequestWithContext(ctx, http.MethodGet, "http://"+free.Addr().String()+"/metrics", nil)
			answer, err := http.DefaultClient.Do(request)
			if err != nil {
				return err
			}
			defer answer.Body.Close()
			if page, _ := io.ReadAll(answer.Body); !strings.Contains(string(page), "aqmctl_config_last_reload_successful 1") {
				return fmt.Errorf("the page is %s", page)
			}
			return nil
		},
		"traffic": func(int) error {
			for range 20 {
				_, _ = udp.Write(make([]byte, 1000)) // the queue may refuse it
			}
			return nil
		},
	} {
		all.Go(func() {
			for round := range 8 {
				if err := act(round); err != nil {
					t.Errorf("%s: %v", name, err)
				}
				time.Sleep(20 * time.Millisecond)
			}
		})
	}
	all.Wait()
	if list, err := d.Status(ctx, "eth0"); err != nil || len(list) != 1 || list[0].Sent == 0 {
		t.Errorf("status is %+v, %v", list, err)
	}
}

// The example names no output, since go test would then run it without root too.
func TestExample(t *testing.T) {
	namespaceWithDevices(t)
	Example()
}
