package e2e

import (
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"

	"github.com/containernetworking/cni/libcni"
	"github.com/containernetworking/cni/pkg/types"

	"aqmctl/control/units"
)

const podRate = 20 * units.Mbit

// after returns a network with aqmctl alone, which is given the pod's last
// result as if it had come next. fields are added to its entry.
func (n *node) after(p *pod, entry, fields string) *libcni.NetworkConfigList {
	n.t.Helper()
	result, err := p.result.GetAsVersion("1.0.0")
	n.must(err)
	previous, err := json.Marshal(result)
	n.must(err)
	return n.chain("1.0.0", "pods", fmt.Sprintf(`%s, "prevResult": %s%s}`, strings.TrimSuffix(entry, "}"), previous, fields))
}

func (n *node) wantShaped(p *pod, want ...string) {
	n.t.Helper()
	for i := range want {
		want[i] = "shop/" + p.name + " " + want[i]
	}
	if got := n.shaped(p); got != strings.Join(want, "\n") {
		n.t.Errorf("status has %q, want %q", got, want)
	}
}

func (n *node) killDaemon() {
	n.t.Helper()
	n.signalDaemon(syscall.SIGKILL)
	n.awaitNoDaemon()
}

// stopDaemon returns once no thread could still answer.
func (n *node) stopDaemon() {
	n.t.Helper()
	n.signalDaemon(syscall.SIGSTOP)
	threads := fmt.Sprintf("/proc/%d/task/*/status", n.daemons()[0])
	eventually(n.t, patience, "the daemon stops", func() bool {
		paths, _ := filepath.Glob(threads)
		return !slices.ContainsFunc(paths, func(path string) bool {
			status, _ := os.ReadFile(path)
			return !strings.Contains(string(status), "State:\tT")
		})
	})
}

func TestCNIPodFromAddToDel(t *testing.T) {
	t.Parallel()
	for _, first := range []string{"ptp", "bridge"} {
		t.Run(first, func(t *testing.T) {
			n := newNode(t)
			network := n.network(first, `{"type": "aqmctl", "capabilities": {"bandwidth": true}, "ingress.target": "9ms"}`)
			free := n.startPod(network, 0, 0)
			if pids := n.daemons(); len(pids) > 0 {
				t.Errorf("a pod with no limit started the processes %v", pids)
			}
			before := n.traces()

			p := n.startPod(network, podRate, 5*units.Mbit)
			n.wantShaped(p, "egress 20mbit running", "ingress 5mbit running")
			if classes := n.run("tc class show dev %s", p.veth); !strings.Contains(classes, "rate 20Mbit") {
				t.Errorf("the host's end does not send at the pod's ingress rate:\n%s", classes)
			}
			if target := n.status().Attachments[0].Params["target"]; target != "9ms" {
				t.Errorf("the target towards the pod is %s", target)
			}
			if text := n.run("aqmctl status"); !strings.Contains(text, "shop") || !strings.Contains(text, p.name) {
				t.Errorf("status does not name the pod:\n%s", text)
			}
			if inside := n.try(p.Host, "tc qdisc show").ok(t); strings.Contains(inside, "htb") {
				t.Errorf("the limit is within the pod's reach:\n%s", inside)
			}

			// Without the first plugin, whose verdict is not the one under test.
			check := n.after(p, ourEntry, `, "ingress.target": "9ms"`)
			n.must(n.check(check, p))
			n.must(n.check(n.after(free, ourEntry, ""), free))
			n.run("aqmctl set %s rate=30mbit", p.veth)
			n.refused(n.check(check, p), 101, "ingress.rate=30mbit")
			n.run("aqmctl set %s rate=20mbit", p.veth)
			n.must(n.check(check, p))
			n.run("tc qdisc del dev %s root", p.veth)
			n.refused(n.check(check, p), 101, "displaced")

			n.must(n.del(network, p))
			n.must(n.del(network, p))
			n.wantTraces(before)
			n.awaitNoDaemon()
		})
	}
}

func TestCNIWithoutTheDaemon(t *testing.T) {
	t.Parallel()
	n := newNode(t)
	before := n.traces()
	network, alone := n.network("ptp", ourEntry), n.chain("1.1.0", "pods", ourEntry)
	n.must(n.cni.GetStatusNetworkList(t.Context(), alone))
	old := n.startPod(network, podRate, podRate)
	n.killDaemon()
	n.wantShaped(old, "egress 20mbit fallback", "ingress 20mbit fallback")
	n.must(n.check(network, old))

	p := n.startPod(network, 0, podRate)
	n.wantShaped(p, "ingress 20mbit running")

	n.stopDaemon()
	n.refused(n.cni.GetStatusNetworkList(t.Context(), alone), types.ErrPluginNotAvailable, "does not answer")
	late := n.newPod(podRate, 0)
	n.refused(n.add(network, late), types.ErrTryAgainLater, "does not answer")
	n.must(n.del(network, late))
	n.must(n.del(network, p))

	// The daemon goes, then the veth and the namespace, and DEL is told nothing.
	n.killDaemon()
	n.run("ip link del %s", old.veth)
	old.Close()
	old.NetNS = ""
	if !strings.Contains(n.traces(), "ifb-aqm") {
		t.Fatal("there is no ifb left for DEL to remove")
	}
	n.must(n.del(alone, old))
	n.wantTraces(before)
	if left, _ := filepath.Glob(filepath.Join(n.runDir, "*")); len(left)+len(n.daemons()) > 0 {
		t.Errorf("DEL left %v and the processes %v", left, n.daemons())
	}
}

// Some networks name a veth after its pod, so a pod that restarts has the same.
func TestCNILateDelSparesTheNamesNewOwner(t *testing.T) {
	t.Parallel()
	n := newNode(t)
	network := n.network("ptp", ourEntry)
	old, next := n.startPod(network, podRate, podRate), n.startPod(network, podRate, 0)
	n.run("ip link del %s", old.veth)
	n.run("ip link set %s down", next.veth)
	n.run("ip link set %s name %s up", next.veth, old.veth)
	n.must(n.del(network, old))
	n.wantShaped(next, "egress 20mbit running")
}

func TestCNIGarbageCollection(t *testing.T) {
	t.Parallel()
	n := newNode(t)
	network := n.network("ptp", ourEntry)
	live, stale, gone := n.startPod(network, podRate, 0), n.startPod(network, podRate, podRate), n.startPod(network, 0, podRate)
	other, otherNetwork := n.newPod(podRate, 0), n.network("ptp", ourEntry)
	otherNetwork.Name = "other"
	otherNetwork.Plugins[0].Bytes = []byte(strings.Replace(string(otherNetwork.Plugins[0].Bytes), "10.88.", "10.89.", 1))
	n.must(n.add(otherNetwork, other))
	n.run("aqmctl attach wan --rate 10mbit")
	n.killDaemon()
	n.run("ip link del %s", gone.veth)

	// With its cache, libcni would send the DELs itself.
	forgetful := libcni.NewCNIConfigWithCacheDir(n.cni.Path, t.TempDir(), n)
	alone := n.chain("1.1.0", "pods", ourEntry)
	n.must(forgetful.GCNetworkList(t.Context(), alone, nil))
	n.wantShaped(stale, "egress 20mbit fallback", "ingress 20mbit fallback")
	n.must(forgetful.GCNetworkList(t.Context(), alone, &libcni.GCArgs{
		ValidAttachments: []types.GCAttachment{{ContainerID: live.ContainerID, IfName: "eth0"}, {ContainerID: stale.ContainerID, IfName: "eth1"}},
	}))
	var left []string
	for _, a := range n.status().Attachments {
		left = append(left, a.Interface)
	}
	if want := slices.Sorted(slices.Values([]string{live.veth, other.veth, "wan"})); !slices.Equal(left, want) {
		t.Errorf("GC left %v, want %v", left, want)
	}
	if traces := n.traces(); strings.Contains(traces, "ifb-aqm") {
		t.Errorf("GC left an ifb:\n%s", traces)
	}
}

func TestCNIRefusalsChangeNothing(t *testing.T) {
	t.Parallel()
	n := newNode(t)
	p := n.startPod(n.network("ptp"), podRate, podRate)
	n.try(p.Host, "ip link add br0 type bridge").ok(t)
	n.run("tc qdisc add dev %s root handle 1: pfifo", p.veth)
	before := n.traces()
	same := func(*pod) {}
	for _, c := range []struct {
		network *libcni.NetworkConfigList
		change  func(*pod)
		code    uint
		says    string
	}{
		{n.after(p, ourEntry, `, "ingressRate": "fast"`), same, types.ErrDecodingFailure, `ingressRate: "fast"`},
		{n.after(p, ourEntry, `, "egressRate": 1000`), same, types.ErrInvalidNetworkConfig, "egressRate: 1000 bits a second is out of range"},
		{n.after(p, ourEntry, `, "egresRate": 20000000`), same, types.ErrUnsupportedField, `did you mean "egressRate"`},
		{n.chain("1.0.0", "pods", ourEntry), same, types.ErrInvalidNetworkConfig, "no prevResult"},
		{n.chain("1.0.0", "pods", `{"type": "aqmctl", "egressRate": 20000000, "prevResult": {"cniVersion": "1.0.0"}}`), same, types.ErrInvalidNetworkConfig, "does not list " + p.veth},
		{n.chain("0.2.0", "pods", ourEntry), same, types.ErrIncompatibleCNIVersion, "0.2.0"},
		{n.after(p, ourEntry, ""), func(p *pod) { p.NetNS = filepath.Join(n.dir, "gone") }, types.ErrUnknownContainer, "does not exist"},
		{n.after(p, ourEntry, ""), func(p *pod) { p.NetNS = n.Router.Path() }, types.ErrInvalidEnvironmentVariables, "CNI_NETNS"},
		{n.after(p, ourEntry, ""), func(p *pod) { p.IfName = "eth7" }, types.ErrInvalidEnvironmentVariables, "CNI_IFNAME"},
		{n.after(p, ourEntry, ""), func(p *pod) { p.IfName = "br0" }, types.ErrInvalidNetworkConfig, "only a veth"},
		{n.after(p, ourEntry, ""), same, 100, `"replace": true`},
	} {
		changed := *p
		c.change(&changed)
		n.refused(n.add(c.network, &changed), c.code, c.says)
	}

	cut := n.command(filepath.Join(n.bin, "aqmctl"))
	cut.Env = append(cut.Env, "CNI_COMMAND=ADD", "CNI_CONTAINERID=1", "CNI_NETNS="+p.NetNS, "CNI_IFNAME=eth0", "CNI_PATH="+n.bin)
	cut.Stdin = strings.NewReader(`{"cniVersion": "1.0.0", "name": "po`)
	out := finish(t, cut, func() error { return atUsualPriority(n.Router, cut.Start) })
	var failure types.Error
	if err := json.Unmarshal([]byte(out.stdout), &failure); err != nil || out.status == 0 || !strings.Contains(out.stdout, `"cniVersion"`) {
		t.Errorf("a config that is cut short got %+v", out)
	}
	n.refused(&failure, types.ErrDecodingFailure, "unexpected end")
	n.wantTraces(before)
	if pids := n.daemons(); len(pids) > 0 {
		t.Errorf("a refusal started the processes %v", pids)
	}

	// A runtime follows a failed ADD with DEL, and the config may be wrong by then.
	n.must(n.add(n.after(p, ourEntry, `, "replace": true`), p))
	n.wantShaped(p, "egress 20mbit running", "ingress 20mbit running")
	n.must(n.del(n.after(p, ourEntry, `, "ingressRate": "fast"`), p))
	n.wantTraces(before)
}

func TestCNIRefusesEndlessInput(t *testing.T) {
	t.Parallel()
	n := newNode(t)
	for _, command := range []string{"ADD", "CHECK", "DEL", "GC", "STATUS"} {
		// Valid however much of it is read. This much is as good as endless.
		input := strings.NewReader(`{"cniVersion": "1.1.0", "name": "pods", "type": "aqmctl"}` + strings.Repeat(" ", 8<<20))
		plugin := n.command(filepath.Join(n.bin, "aqmctl"))
		plugin.Env = append(plugin.Env, "CNI_COMMAND="+command, "CNI_CONTAINERID=1", "CNI_NETNS="+n.dir, "CNI_IFNAME=eth0", "CNI_PATH="+n.bin)
		plugin.Stdin = input
		out := finish(t, plugin, func() error { return atUsualPriority(n.Router, plugin.Start) })
		if out.status == 0 || !strings.Contains(out.stdout, "larger than 1 MiB") || input.Len() == 0 {
			t.Errorf("%s left %d bytes unread, and got %+v", command, input.Len(), out)
		}
	}
}

func TestCNISpeaksEveryVersionThatChains(t *testing.T) {
	t.Parallel()
	n := newNode(t)
	info, err := n.cni.GetVersionInfo(t.Context(), "aqmctl")
	n.must(err)
	if got, want := info.SupportedVersions(), []string{"0.3.0", "0.3.1", "0.4.0", "1.0.0", "1.1.0"}; !slices.Equal(got, want) {
		t.Errorf("VERSION gives %v, want %v", got, want)
	}
	for _, version := range []string{"0.3.1", "0.4.0"} {
		network := n.network("ptp", ourEntry)
		network.CNIVersion = version
		p := n.startPod(network, podRate, 0)
		n.wantShaped(p, "egress 20mbit running")
		n.must(n.del(network, p))
	}
}
