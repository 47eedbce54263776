package e2e

import (
	"context"
	"errors"
	"fmt"
	"math"
	"net/netip"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/containernetworking/cni/libcni"
	"github.com/containernetworking/cni/pkg/invoke"
	"github.com/containernetworking/cni/pkg/types"
	current "github.com/containernetworking/cni/pkg/types/100"

	"aqmctl/control/units"
	"aqmctl/internal/api"
	"aqmctl/internal/testkit"
	"aqmctl/testenv/internal/testbed"
)

// debianPlugins is where containernetworking-plugins puts them.
const debianPlugins = "/usr/lib/cni"

// The entries that a network's config has for either limiter.
const (
	ourEntry       = `{"type": "aqmctl", "capabilities": {"bandwidth": true}}`
	bandwidthEntry = `{"type": "bandwidth", "capabilities": {"bandwidth": true}}`
)

// A node is a lab whose router stands for a Kubernetes node, with libcni as its
// container runtime.
type node struct {
	*lab
	invoke.DefaultExec
	cni      *libcni.CNIConfig
	dir, bin string

	mu   sync.Mutex
	pods int
	// adds is how long each plugin took over each ADD.
	adds map[string][]time.Duration
}

// newNode returns a node with the plugin installed.
func newNode(t testing.TB) *node {
	t.Helper()
	n := bareNode(t)
	n.run("aqmctl install-cni %s", n.bin)
	return n
}

func bareNode(t testing.TB) *node {
	t.Helper()
	testkit.NeedProgram(t, debianPlugins+"/ptp", "ip", "tc")
	dir := t.TempDir()
	n := &node{lab: newLab(t, testbed.Config{}), dir: dir, bin: filepath.Join(dir, "bin"), adds: map[string][]time.Duration{}}
	n.RawExec = &invoke.RawExec{Stderr: os.Stderr}
	n.cni = libcni.NewCNIConfigWithCacheDir([]string{n.bin, debianPlugins}, filepath.Join(dir, "cache"), n)
	return n
}

// ExecPlugin has libcni run every plugin inside the node.
func (n *node) ExecPlugin(ctx context.Context, path string, stdin []byte, environ []string) (out []byte, err error) {
	start := time.Now()
	err = atUsualPriority(n.Router, func() (err error) {
		out, err = n.RawExec.ExecPlugin(ctx, path, stdin, append(environ, "AQMCTL_RUN_DIR="+n.runDir))
		return err
	})
	if took := time.Since(start); strings.Contains(strings.Join(environ, " "), "CNI_COMMAND=ADD") {
		n.mu.Lock()
		defer n.mu.Unlock()
		n.adds[filepath.Base(path)] = append(n.adds[filepath.Base(path)], took)
	}
	return out, err
}

// network returns the network "pods": ptp or bridge, and then the given entries.
func (n *node) network(first string, entries ...string) *libcni.NetworkConfigList {
	n.t.Helper()
	entry := fmt.Sprintf(`{"type": %q, "isGateway": true, "ipam": {"type": "host-local", "subnet": "10.88.0.0/22", "dataDir": %q}}`,
		first, filepath.Join(n.dir, "ipam"))
	return n.chain("1.0.0", "pods", append([]string{entry}, entries...)...)
}

func (n *node) chain(version, name string, entries ...string) *libcni.NetworkConfigList {
	n.t.Helper()
	list, err := libcni.ConfListFromBytes(fmt.Appendf(nil, `{"cniVersion": %q, "name": %q, "plugins": [%s]}`, version, name, strings.Join(entries, ",")))
	if err != nil {
		n.t.Fatal(err)
	}
	return list
}

// A pod is a namespace, and what a runtime tells the plugins of it.
type pod struct {
	*testbed.Host
	libcni.RuntimeConf
	name string
	// These are known after ADD.
	result *current.Result
	addr   netip.Addr
	veth   string
}

// newPod returns a pod whose annotations have these rates. 0 is no annotation.
func (n *node) newPod(ingress, egress units.Rate) *pod {
	n.t.Helper()
	host, err := testbed.NewHost()
	if err != nil {
		n.t.Fatal(err)
	}
	n.t.Cleanup(host.Close)
	n.pods++
	p := &pod{Host: host, name: fmt.Sprintf("web-%d", n.pods)}
	p.RuntimeConf = libcni.RuntimeConf{
		ContainerID: fmt.Sprintf("%064x", n.pods), NetNS: host.Path(), IfName: "eth0",
		Args: [][2]string{{"IgnoreUnknown", "1"}, {"K8S_POD_NAMESPACE", "shop"}, {"K8S_POD_NAME", p.name}},
	}
	limits := map[string]int64{}
	for key, rate := range map[string]units.Rate{"ingress": ingress, "egress": egress} {
		if rate != 0 {
			limits[key+"Rate"], limits[key+"Burst"] = int64(rate), math.MaxUint32
		}
	}
	if len(limits) > 0 {
		p.CapabilityArgs = map[string]any{"bandwidth": limits}
	}
	return p
}

func (n *node) add(network *libcni.NetworkConfigList, p *pod) error {
	answer, err := n.cni.AddNetworkList(n.t.Context(), network, &p.RuntimeConf)
	if err != nil {
		return err
	}
	if p.result, err = current.NewResultFromResult(answer); err != nil {
		return err
	}
	if len(p.result.IPs) != 1 {
		return fmt.Errorf("the result has the addresses %v", p.result.IPs)
	}
	p.addr, _ = netip.AddrFromSlice(p.result.IPs[0].Address.IP.To4())
	for _, device := range p.result.Interfaces {
		if strings.HasPrefix(device.Name, "veth") {
			p.veth = device.Name
		}
	}
	return nil
}

func (n *node) del(network *libcni.NetworkConfigList, p *pod) error {
	return n.cni.DelNetworkList(n.t.Context(), network, &p.RuntimeConf)
}

func (n *node) check(network *libcni.NetworkConfigList, p *pod) error {
	return n.cni.CheckNetworkList(n.t.Context(), network, &p.RuntimeConf)
}

// startPod makes a pod and adds it to a network.
func (n *node) startPod(network *libcni.NetworkConfigList, ingress, egress units.Rate) *pod {
	n.t.Helper()
	p := n.newPod(ingress, egress)
	n.must(n.add(network, p))
	return p
}

func (n *node) must(err error) {
	n.t.Helper()
	if err != nil {
		n.t.Fatal(err)
	}
}

// refused fails the test unless err is a CNI error with that code and text.
func (n *node) refused(err error, code uint, says string) {
	n.t.Helper()
	if got, ok := errors.AsType[*types.Error](err); !ok || got.Code != code || !strings.Contains(got.Error(), says) {
		n.t.Errorf("got %v (%#v), want code %d and %q", err, got, code, says)
	}
}

// shaped sums up status: "shop/web-1 egress 20mbit running", a line each.
func (n *node) shaped(p *pod) string {
	n.t.Helper()
	var lines []string
	for _, a := range n.status().Attachments {
		if a.Source == api.FromCNI && a.Labels[api.LabelContainer] == p.ContainerID {
			lines = append(lines, fmt.Sprintf("%s/%s %s %s %s", a.Labels[api.LabelNamespace], a.Labels[api.LabelPod], a.Direction, units.Rate(a.Rate), a.State))
		}
	}
	return strings.Join(lines, "\n")
}

// traces returns the node's devices and qdiscs, and the files of its run folder.
func (n *node) traces() string {
	n.t.Helper()
	var traces []string
	for line := range strings.Lines(n.run("ip -brief link show")) {
		traces = append(traces, strings.Fields(line)[0])
	}
	files, _ := filepath.Glob(filepath.Join(n.runDir, "*", "journal", "*"))
	return strings.Join(append(traces, files...), "\n") + "\n" + n.run("tc qdisc show")
}

func (n *node) wantTraces(want string) {
	n.t.Helper()
	if got := n.traces(); got != want {
		n.t.Errorf("the node has\n%s\nand had\n%s", got, want)
	}
}

func (n *node) awaitNoDaemon() {
	n.t.Helper()
	eventually(n.t, patience, "the daemon exits", func() bool { return len(n.daemons()) == 0 })
}
