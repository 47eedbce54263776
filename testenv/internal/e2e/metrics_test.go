package e2e

import (
	"context"
	"encoding/json"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/url"
	"os"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
	"testing"
	"time"

	"aqmctl/control/units"
	"aqmctl/internal/testkit"
	"aqmctl/testenv/internal/testbed"
	"aqmctl/testenv/scenario"
)

const (
	shippedRules = "../../../packaging/prometheus/aqmctl.rules.yml"
	// Both are on the loopback of the lab's router.
	exporter, prometheus = "127.0.0.1:9754", "127.0.0.1:9090"
)

// get fetches a page from inside the router.
func (l *lab) get(page string) (string, error) {
	client := http.Client{Timeout: 10 * time.Second, Transport: &http.Transport{
		DisableKeepAlives: true,
		DialContext: func(_ context.Context, network, address string) (conn net.Conn, err error) {
			err = l.Router.Do(func() (err error) { conn, err = net.Dial(network, address); return err })
			return conn, err
		},
	}}
	answer, err := client.Get("http://" + page)
	if err != nil {
		return "", err
	}
	defer answer.Body.Close()
	body, err := io.ReadAll(answer.Body)
	if err == nil && answer.StatusCode != http.StatusOK {
		err = fmt.Errorf("%s: %s", answer.Status, body)
	}
	return string(body), err
}

func (l *lab) exports(address, line string) bool {
	page, err := l.get(address + "/metrics")
	return err == nil && strings.Contains(page, line+"\n")
}

// query returns the one value that Prometheus has for an expression.
func (l *lab) query(expression string) (value float64, ok bool) {
	page, _ := l.get(prometheus + "/api/v1/query?query=" + url.QueryEscape(expression))
	var answer struct {
		Data struct {
			Result []struct{ Value [2]json.RawMessage }
		}
	}
	if json.Unmarshal([]byte(page), &answer) != nil || len(answer.Data.Result) != 1 {
		return 0, false
	}
	value, err := strconv.ParseFloat(strings.Trim(string(answer.Data.Result[0].Value[1]), `"`), 64)
	return value, err == nil
}

// keepRunning starts a server in the router, and returns what ends it early.
func (l *lab) keepRunning(name string, args ...string) (stop func()) {
	cmd := l.command(name, args...)
	var log strings.Builder
	cmd.Stderr = &log
	l.must(atUsualPriority(l.Router, cmd.Start))
	stop = func() { _, _ = cmd.Process.Kill(), cmd.Wait() }
	l.t.Cleanup(func() {
		if stop(); l.t.Failed() {
			l.t.Logf("%s said:\n%s", name, &log)
		}
	})
	return stop
}

func (l *lab) save(name, text string) string {
	path := filepath.Join(l.runDir, name)
	l.must(os.WriteFile(path, []byte(text), 0o600))
	return path
}

func TestPrometheusScrapesAndRunsTheShippedRules(t *testing.T) {
	testkit.NeedProgram(t, "prometheus", "promtool")
	const rate = 10 * units.Mbit
	l := newLab(t, testbed.Config{})
	config := l.save("aqmctl.toml", "[interface.wan]\nrate = '10mbit'\n")
	stopDaemon := l.keepRunning("aqmctl", "serve", "--config", config, "--metrics", exporter)
	eventually(t, patience, "the daemon runs", func() bool { return l.exports(exporter, `interface="wan",state="running"} 1`) })
	// The name is odd, and the device down, which earns a warning.
	const odd = `a"}\{é`
	l.run("ip link add name %s type bridge", odd)
	l.run("aqmctl attach %s --rate 1mbit", odd)
	l.start(rate, flows(scenario.Bulk, 8, 20*time.Millisecond))

	page, err := l.get(exporter + "/metrics")
	l.must(err)
	lint := l.command("promtool", "check", "metrics")
	lint.Stdin = strings.NewReader(page)
	finish(t, lint, func() error { return atUsualPriority(l.Router, lint.Start) }).ok(t)
	l.run("promtool check rules %s", shippedRules)

	// The shipped rules, with seconds for their minutes.
	shipped, err := os.ReadFile(shippedRules)
	l.must(err)
	rules := regexp.MustCompile(`for: \d+m`).ReplaceAllString(strings.ReplaceAll(string(shipped), "[5m]", "[3s]"), "for: 0s")
	l.keepRunning("prometheus", "--web.listen-address", prometheus, "--storage.tsdb.path", filepath.Join(l.runDir, "tsdb"),
		"--config.file", l.save("prometheus.yml", fmt.Sprintf(`
global: {scrape_interval: 500ms, scrape_timeout: 500ms, evaluation_interval: 500ms}
rule_files: [%q]
scrape_configs: [{job_name: aqmctl, static_configs: [{targets: [%q]}]}]`, l.save("rules.yml", rules), exporter)))

	untried := map[string]bool{}
	for _, rule := range regexp.MustCompile(`- (?:record|alert): (\S+)`).FindAllStringSubmatch(rules, -1) {
		untried[rule[1]] = true
	}
	yields := func(name, labels string, least, most float64) {
		t.Helper()
		delete(untried, name)
		eventually(t, patience, fmt.Sprintf("%s{%s} is from %g to %g", name, labels, least, most), func() bool {
			value, ok := l.query(name + "{" + labels + "}")
			return ok && value >= least && value <= most
		})
	}
	fires := func(alert, labels string) {
		t.Helper()
		delete(untried, alert)
		yields("ALERTS", fmt.Sprintf(`alertstate="firing",alertname=%q,%s`, alert, labels), 1, 1)
	}
	const wan = `interface="wan",direction="egress"`
	yields("aqmctl:sent_bits:rate5m", wan, 8e6, 11e6)
	yields("aqmctl:utilization:ratio5m", wan, 0.8, 1.1)
	yields("aqmctl:queue_delay_seconds:mean5m", wan, 0.001, 0.04)
	yields("aqmctl:queue_delay_seconds:p99_5m", wan, 0.002, 0.1)
	yields("aqmctl:loss:ratio5m", wan, 0.0001, 0.1)
	eventually(t, patience, "a healthy link raises no alert", func() bool {
		_, none := l.query(`absent(ALERTS{interface=~"wan|"})`)
		return none
	})
	fires("AqmctlWarns", fmt.Sprintf("interface=%q", odd))

	l.run("aqmctl set wan algo=taildrop limit=300ms")
	flood := flows(scenario.Flood, 1, 0)
	flood.Rate = 2 * rate
	l.start(rate, flood)
	l.run("tc qdisc delete dev %s root", odd)
	l.save("aqmctl.toml", "[interface.wan]\nrate = 'fast'\n")
	if l.try(l.Router, "aqmctl reload").status == 0 {
		t.Error("a wrong file was reloaded")
	}
	fires("AqmctlReloadFailed", "")
	fires("AqmctlNotRunning", `state="displaced"`)
	fires("AqmctlQueueIsLong", wan)
	fires("AqmctlHeavyLoss", wan)
	stopDaemon()
	fires("AqmctlDown", "")
	if len(untried) > 0 {
		t.Errorf("rules that this test does not try: %v", untried)
	}
}

func TestMetricsFollowTheConfigFile(t *testing.T) {
	t.Parallel()
	const succeeded, failed = "aqmctl_config_last_reload_successful 1", "aqmctl_config_last_reload_successful 0"
	l := newLab(t, testbed.Config{})
	write := func(metrics, rate string) string {
		return l.save("aqmctl.toml", fmt.Sprintf("[daemon]\nmetrics = %q\n[interface.wan]\nrate = %q\n", metrics, rate))
	}
	listeners := func() string { return l.run("ss --no-header --listening --tcp --udp --numeric") }
	config := write("", "5mbit")
	var taken net.Listener
	l.must(l.Router.Do(func() (err error) { taken, err = net.Listen("tcp", "127.0.0.1:9000"); return err }))
	defer taken.Close()
	ours := listeners()

	for address, status := range map[string]int{"9754": 2, "127.0.0.1:99999": 2, taken.Addr().String(): 1} {
		refusal := l.try(l.Router, "aqmctl serve --config %s --metrics %s", config, address)
		if refusal.status != status || !strings.Contains(refusal.stderr, address) || len(l.status().Attachments) > 0 {
			t.Errorf("--metrics %s: %+v", address, refusal)
		}
	}
	l.keepRunning("aqmctl", "serve", "--config", config)
	eventually(t, patience, "the daemon runs", func() bool { return l.try(l.Router, "aqmctl reload").status == 0 })
	if now := listeners(); now != ours {
		t.Errorf("it listens unasked:\n%s", now)
	}

	// The second overlaps the first, and no interface has the third yet.
	for _, address := range []string{exporter, ":9754", "10.7.7.7:9755"} {
		write(address, "5mbit")
		l.run("aqmctl reload")
		if strings.HasPrefix(address, "10.") {
			l.run("ip address add 10.7.7.7/32 dev lo")
		} else {
			address = exporter
		}
		if !l.exports(address, succeeded) || strings.Count(listeners(), "\n") != 2 {
			t.Fatalf("want metrics on %s alone:\n%s", address, listeners())
		}
	}

	write(taken.Addr().String(), "6mbit")
	wantShown(t, l.try(l.Router, "aqmctl reload").stderr, "address already in use")
	if !l.exports("10.7.7.7:9755", failed) || l.status().Attachments[0].Params["rate"] != "5mbit" {
		t.Error("a reload that failed has changed something, or does not show")
	}
	write("off", "5mbit")
	l.run("aqmctl reload")
	if now := listeners(); now != ours {
		t.Errorf("it still listens:\n%s", now)
	}
}
