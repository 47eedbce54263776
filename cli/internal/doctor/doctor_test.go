package doctor

import (
	"encoding/json"
	"io/fs"
	"os"
	"slices"
	"strings"
	"testing"
	"testing/fstest"

	"github.com/google/go-cmp/cmp"
	"github.com/vishvananda/netns"

	"aqmctl/internal/queue"
	"aqmctl/internal/testkit"
	"aqmctl/loader/attach"
)

func examineIn(t *testing.T, ns *testkit.Namespace, files fs.FS, device string) Report {
	t.Helper()
	k, err := attach.Open(ns.Handle)
	if err != nil {
		t.Fatal(err)
	}
	defer k.Close()
	before := ns.Snapshot()
	report := examine(k, files, device)
	if diff := cmp.Diff(before, ns.Snapshot()); diff != "" {
		t.Errorf("the examination changed something:\n%s", diff)
	}
	return report
}

func want(t *testing.T, findings []Finding, check string, status Status, text string) {
	t.Helper()
	if !slices.ContainsFunc(findings, func(f Finding) bool {
		return f.Check == check && f.Status == status && strings.Contains(f.Detail+f.Mend, text) && (status == OK) == (f.Mend == "")
	}) {
		t.Errorf("no %s %s with %q in %+v", check, status, text, findings)
	}
}

func router(t *testing.T) *testkit.Namespace {
	ns := testkit.NewNamespace(t)
	ns.IP("link add wan up type veth peer name far")
	ns.IP("link set far up")
	ns.IP("address add 10.0.0.1/24 dev wan")
	ns.IP("route add default via 10.0.0.2")
	return ns
}

func TestHealthyMachine(t *testing.T) {
	t.Parallel()
	report := examineIn(t, router(t), fstest.MapFS{}, "")
	for _, need := range needs(t) {
		want(t, report.Findings, need.Module, OK, "works")
	}
	for check, text := range map[string]string{
		"program": "accepts", "default-route": "wan", "egress": "noqueue", "ingress": "wan", "flowtable": "no flow", "sqm-scripts": "no trace",
	} {
		want(t, report.Findings, check, OK, text)
	}
	if !report.Ready {
		t.Errorf("not ready: %+v", report)
	}
}

func TestObstacles(t *testing.T) {
	t.Parallel()
	ns := router(t)
	ns.IP("link add ifb4wan up type ifb")
	ns.IP("link add br0 type bridge")
	ns.TC("qdisc add dev wan root handle 1: htb")
	ns.TC("qdisc add dev wan ingress")
	ns.TC("filter add dev wan ingress pref 10 u32 match u32 0 0 action mirred egress redirect dev ifb4wan")
	ns.TC("filter add dev wan ingress pref 3 u32 match u32 0 0 flowid 1:1")
	files := fstest.MapFS{"etc/sqm/wan.iface.conf": {}, "etc/config/sqm": {Data: []byte("config queue\n\toption enabled 'yes'\n")}}

	found := examineIn(t, ns, files, "wan").Findings
	want(t, found, "egress", Warning, "htb 1:")
	want(t, found, "ingress", Warning, "to ifb4wan")
	want(t, found, "ingress", Warning, "pref 3")
	want(t, found, "sqm-scripts", Warning, "/etc/sqm/wan.iface.conf, /etc/config/sqm, the device ifb4wan")

	found = examineIn(t, ns, files, "br0").Findings
	want(t, found, "device", Warning, "down")
	want(t, found, "offload", Warning, "bridge")

	report := examineIn(t, ns, files, "wna")
	want(t, report.Findings, "device", Blocker, "wan")
	if report.Ready {
		t.Error("ready without its device")
	}
}

func TestCalico(t *testing.T) {
	t.Parallel()
	ns := router(t)
	ns.IP("link add calibration type bridge")
	if found := examineIn(t, ns, fstest.MapFS{"etc/cni/net.d/10-flannel.conflist": {}}, "wan").Findings; slices.ContainsFunc(found, func(f Finding) bool { return f.Check == "calico" }) {
		t.Errorf("Calico is named where there is none: %+v", found)
	}
	found := examineIn(t, ns, fstest.MapFS{"etc/cni/net.d/10-calico.conflist": {}}, "wan").Findings
	want(t, found, "calico", Warning, "/etc/cni/net.d/10-calico.conflist; Calico's agent")
	for name, kind := range map[string]string{"cali0123456789a": "veth", "bwcali012345678": "ifb"} {
		ns.IP("link add %s type %s", name, kind)
		want(t, examineIn(t, ns, fstest.MapFS{}, "wan").Findings, "calico", Warning, name)
		ns.IP("link delete %s", name)
	}
}

func TestFlowtableInVM(t *testing.T) {
	testkit.NeedModule(t, "nf_flow_table_inet")
	testkit.NeedProgram(t, "nft")
	ns := router(t)
	rules := "add table inet fw; add flowtable inet fw quick { hook ingress priority 0; devices = { wan }; }"
	if out, err := ns.Command("nft", rules).CombinedOutput(); err != nil {
		t.Fatalf("%v: %s", err, out)
	}
	found := examineIn(t, ns, fstest.MapFS{}, "wan").Findings
	want(t, found, "flowtable", OK, "fw quick works in software")
	ns.IP("link add wan.7 link wan type vlan id 7")
	want(t, examineIn(t, ns, fstest.MapFS{}, "wan.7").Findings, "egress", OK, "as they cross wan")
	for _, need := range needs(t) { // here they are modules, loaded on demand
		want(t, found, need.Module, OK, "works")
	}
}

func TestModulesAreJudgedWithoutATrial(t *testing.T) {
	files := fstest.MapFS{
		"boot/config-6.1.0":             {Data: []byte("#\nCONFIG_NET_SCH_TBF=m\n# CONFIG_NET_SCH_HTB is not set\n")},
		"lib/modules/6.1.0/modules.dep": {Data: []byte("kernel/net/sched/cls_u32.ko.xz:\n")},
	}
	var known, unknown checker
	for _, need := range needs(t) {
		known.need(need, queue.ErrNotTried, readBuild(files, "6.1.0"))
		unknown.need(need, queue.ErrNotTried, readBuild(files, "6.2.0"))
	}
	want(t, known.findings, "sch_tbf", OK, "not tried")
	want(t, known.findings, "cls_u32", OK, "not tried")
	want(t, known.findings, "sch_htb", Blocker, "CONFIG_NET_SCH_HTB")
	want(t, known.findings, "ifb", Warning, "ingress cannot")
	want(t, unknown.findings, "sch_htb", Unknown, "sudo")
}

func TestOldKernel(t *testing.T) {
	for release, status := range map[string]Status{"5.15.0-91": Warning, "6.0.9": Warning, "6.1.0-13-amd64": OK, "7.0": OK} {
		var e checker
		e.release(release)
		want(t, e.findings, "kernel", status, release)
	}
}

func TestFormatVersion1(t *testing.T) {
	var e checker
	e.need(queue.Need{Module: "sch_htb"}, nil, build{})
	e.need(queue.Need{Module: "ifb", Option: "CONFIG_IFB", IngressOnly: true}, queue.ErrUnsupported, build{})
	got, err := json.MarshalIndent(Report{Version, true, e.findings}, "", "  ")
	if err != nil {
		t.Fatal(err)
	}
	sample, err := os.ReadFile("testdata/version1.json")
	if err != nil {
		t.Fatal(err)
	}
	if diff := cmp.Diff(string(sample), string(got)+"\n"); diff != "" {
		t.Error(diff)
	}
}

func needs(t *testing.T) []queue.Need {
	t.Helper()
	k, err := attach.Open(netns.None())
	if err != nil {
		t.Fatal(err)
	}
	defer k.Close()
	return k.Needs()
}

func TestOnlyABridgedSwitchPortIsWarnedOf(t *testing.T) {
	var routed, bridged checker
	routed.bypasses(queue.Device{Name: "wan", Switched: true})
	bridged.bypasses(queue.Device{Name: "lan1", Switched: true, Master: 9})
	if len(routed.findings) > 0 {
		t.Errorf("a routed port: %+v", routed.findings)
	}
	want(t, bridged.findings, "offload", Warning, "switch chip")
}
