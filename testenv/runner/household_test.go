package runner

import (
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"testing"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"
	"github.com/gopacket/gopacket/pcapgo"
	"gonum.org/v1/gonum/floats"

	"aqmctl/internal/testkit"
	"aqmctl/testenv/result"
)

// sources returns each "address/DSCP" that packets of a capture came from.
func sources(t *testing.T, path string) map[string]bool {
	t.Helper()
	file, err := os.Open(path)
	if err != nil {
		t.Fatal(err)
	}
	defer file.Close()
	in, err := pcapgo.NewReader(file)
	if err != nil {
		t.Fatal(err)
	}
	seen := map[string]bool{}
	for {
		data, _, err := in.ReadPacketData()
		if errors.Is(err, io.EOF) {
			return seen
		} else if err != nil {
			t.Fatal(err)
		}
		switch ip := gopacket.NewPacket(data, in.LinkType(), gopacket.Lazy).NetworkLayer().(type) {
		case *layers.IPv4:
			seen[fmt.Sprint(ip.SrcIP, "/", ip.TOS>>2)] = true
		case *layers.IPv6:
			seen[fmt.Sprint(ip.SrcIP, "/", ip.TrafficClass>>2)] = true
		}
	}
}

func TestHostsSendAndReceiveThroughNAT(t *testing.T) {
	d := newDesk(t)
	d.Capture = true
	scenario := "duration='2s'; warmup='0s'; [link]; rate='1mbit'; reverse-rate='1mbit'; rtt='10ms'; [modem]; position='before'; rate='2mbit'; reverse.rate='2mbit'; "
	var groups []string
	for _, kind := range []string{"bulk", "voice"} {
		for _, way := range []string{"forward", "reverse"} {
			for host, more := range []string{"dscp=8", "dscp=34; ipv6=true"} {
				groups = append(groups, fmt.Sprint(kind, "-", way, host))
				scenario += fmt.Sprintf("[[flows]]; kind='%s'; name='%s'; direction='%s'; host='h%d'; %s; ", kind, groups[len(groups)-1], way, host, more)
			}
		}
	}
	for _, r := range d.run(scenario, "auto", "kernel-fifo") {
		for _, name := range groups {
			if floats.Sum(column(t, r, result.FlowSeries, name+".1_bytes")) == 0 {
				t.Errorf("%s: %s delivered nothing", r.Variant, name)
			}
		}
		if sum := r.Summary[result.PartOf("host", "h0", true).Share()] + r.Summary[result.PartOf("host", "h1", true).Share()]; sum < 99.9 || sum > 100.1 {
			t.Errorf("%s: the hosts' shares add up to %g", r.Variant, sum)
		}
		inside, outside := sources(t, filepath.Join(r.Dir, "inside.pcap")), sources(t, filepath.Join(r.Dir, "outside.pcap"))
		if !inside["192.168.1.11/8"] || outside["192.168.1.11/8"] || !outside["10.2.0.1/8"] || !outside["fd00:1::12/34"] {
			t.Errorf("%s: inside from %v, and outside from %v", r.Variant, inside, outside)
		}
	}
}

func TestCakeTakesItsOwnOptions(t *testing.T) {
	testkit.NeedQdisc(t, "cake")
	testkit.NeedProgram(t, "tc")
	const options = "diffserv4 dual-dsthost nat wash ingress ack-filter no-split-gso"
	jobs, err := Plan(Request{Scenario: "home-downloads", Algos: []string{"kernel-cake:" + strings.ReplaceAll(options, " ", ":")}, Runs: 1})
	if err != nil {
		t.Fatal(err)
	}
	r := &run{Job: jobs[0]}
	defer r.close()
	if err := r.open(Options{}); err != nil {
		t.Fatal(err)
	}
	var shown []byte
	err = r.bed.Router.Do(func() (err error) {
		shown, err = exec.Command("tc", "qdisc", "show", "dev", "ifb-peer").CombinedOutput()
		return err
	})
	if err != nil || !strings.Contains(string(shown), "20Mbit "+options) {
		t.Errorf("%s: %v", shown, err)
	}
}

func TestTsharkCountsWhatFlowsCSVDoes(t *testing.T) {
	testkit.OneKernelIsEnough(t)
	testkit.NeedProgram(t, "iperf3", "tshark")
	d := newDesk(t)
	d.Capture, d.AllowCommands = true, true
	r := d.run("duration='3s'; [link]; rate='5mbit'; rtt='5ms'; [modem]; rate='105%'; "+
		"[[flows]]; kind='command'; host='laptop'; server=['iperf3', '-s']; client=['iperf3', '-c', '{server}', '-t', '{seconds}']; "+
		"[[flows]]; kind='bulk'; stop='2s'", "kernel-fifo:limit=10p")[0]
	for far, name := range map[string]string{"10.2.1.1": "command.1_bytes", "10.2.2.1": "bulk.1_bytes"} {
		out, err := exec.Command("tshark", "-r", filepath.Join(r.Dir, "outside.pcap"), "-Y", "ip.dst=="+far, "-T", "fields", "-e", "tcp.len").Output()
		if err != nil {
			t.Fatal(err)
		}
		var counted float64
		for field := range strings.FieldsSeq(string(out)) {
			n, _ := strconv.ParseFloat(field, 64)
			counted += n
		}
		// What a flow has in flight when it stops arrives, and is never acknowledged.
		inFlight := map[string]float64{"bulk.1_bytes": 20 * 1448}[name]
		stored := floats.Sum(column(t, r, result.FlowSeries, name))
		if t.Logf("%s: tshark %.0f, flows.csv %.0f", name, counted, stored); stored == 0 || counted < stored*0.99 || counted > stored*1.01+inFlight {
			t.Error("they differ")
		}
	}
	if printed, _ := os.ReadFile(filepath.Join(r.Dir, "1-command-client.log")); !strings.Contains(string(printed), "10.2.1.1") {
		t.Errorf("the client printed %q", printed)
	}
}

func TestACommandMeetsNoShellAndEndsWithTheRun(t *testing.T) {
	testkit.OneKernelIsEnough(t)
	testkit.NeedProgram(t, "setsid", "flock")
	d := newDesk(t)
	command := func(words string) string {
		return "duration='1s'; [link]; rate='1mbit'; [[flows]]; kind='command'; spread='0s'; client=[" + words + "]"
	}
	held := filepath.Join(d.dir, "held")
	// The child leaves its session, and holds a lock for as long as it lives.
	stubborn := command(`'sh', '-c', '''trap "" INT TERM` + "\nsetsid flock " + held + ` sleep 60 & wait'''`)
	if _, err := d.try(stubborn, "kernel-fifo"); err == nil || !strings.Contains(err.Error(), "--allow-commands") {
		t.Fatalf("without leave: %v", err)
	}
	d.AllowCommands = true
	d.run(stubborn, "kernel-fifo")
	if _, err := os.Stat(held); err != nil || exec.Command("flock", "-n", held, "true").Run() != nil {
		t.Errorf("the child never ran, or outlived the run: %v", err)
	}
	r := d.run(command("'echo', '$HOME|*', '{client}'"), "kernel-fifo")[0]
	if printed, _ := os.ReadFile(filepath.Join(r.Dir, "1-command-client.log")); string(printed) != "$HOME|* 10.1.1.1\n" {
		t.Errorf("echo printed %q", printed)
	}
	if _, err := d.try(command("'ls', '/absent'"), "kernel-fifo"); err == nil || !strings.Contains(err.Error(), "/absent") {
		t.Errorf("a program that fails: %v", err)
	}
}
