package cni

import (
	"maps"
	"strings"
	"testing"

	"github.com/containernetworking/cni/pkg/skel"
	"github.com/containernetworking/cni/pkg/types"

	"aqmctl/internal/settings"
)

// annotated is what containerd passes for a pod with both annotations.
const annotated = `"runtimeConfig": {"bandwidth": {"IngressRate": 20000000, "IngressBurst": 4294967295, "EgressRate": 5000000, "EgressBurst": 4294967295}}`

func configWith(fields string) []byte {
	return []byte(`{"cniVersion": "1.0.0", "name": "pods", "type": "aqmctl", ` + fields + `}`)
}

func TestConfigBecomesTheHostsSettings(t *testing.T) {
	for _, c := range []struct{ name, fields, want string }{
		{"no limit", `"capabilities": {"bandwidth": true}`, ""},
		{"annotations", annotated, "egress.rate=20mbit ingress.rate=5mbit"},
		{"one direction", `"runtimeConfig": {"bandwidth": {"ingressRate": 0, "egressRate": 2e7}}`, "ingress.rate=20mbit"},
		{"a static key sets all annotations aside", `"ingressRate": 1000001, ` + annotated, "egress.rate=1000.001kbit"},
		{"so does a static 0", `"egressRate": 0, ` + annotated, ""},
		{"and a static burst", `"egressBurst": 8000, ` + annotated, ""},
		{"and our own spelling of a rate", `"rate": "3mbit", ` + annotated, "ingress.rate=3mbit"},
		{"the limits of a rate go with it", `"rate": "auto", "min-rate": "1mbit", "max-rate": "9mbit"`,
			"ingress.max-rate=9mbit ingress.min-rate=1mbit ingress.rate=auto"},
		{"our keys leave the annotations", `"algo": "wdse", "ECN": false, "ingress.target": "8ms", "overhead": 50, ` + annotated,
			"algo=wdse ecn=false egress.rate=20mbit egress.target=8ms ingress.rate=5mbit overhead=50"},
		{"rules", `"rule.dns": "port 53 tier voice", "egress.rule.s3": "cap 1mbit"`, "ingress.rule.s3=cap 1mbit rule.dns=port 53 tier voice"},
		{"unshaped subnets", `"unshapedSubnets": ["10.1.2.3/8", "fd00::/8"], "egressRate": 16000`, "exempt=10.0.0.0/8,fd00::/8 ingress.rate=16kbit"},
		{"others' keys", `"deviceID": "0000:03:02.3", "mtu": 1400, "logLevel": "info", "shapedSubnets": [], "egressRate": 16000`, "ingress.rate=16kbit"},
	} {
		conf, err := parseConfig(configWith(c.fields))
		if got := spell(mirror(conf.given)); err != nil || got != c.want {
			t.Errorf("%s: got %q and %v, want %q", c.name, got, err, c.want)
		}
	}
}

func TestWrongConfigIsRefusedWithItsCode(t *testing.T) {
	for _, c := range []struct {
		fields string
		code   uint
		says   string
	}{
		{`"ingressRate": 15999`, types.ErrInvalidNetworkConfig, "ingressRate: 15999 bits a second is out of range"},
		{`"egressRate": -1`, types.ErrInvalidNetworkConfig, "egressRate: -1"},
		{`"egressRate": 1e999`, types.ErrInvalidNetworkConfig, "out of range"},
		{`"runtimeConfig": {"bandwidth": {"egressRate": 1000000000000000}}`, types.ErrInvalidNetworkConfig, "runtimeConfig.bandwidth.egressRate"},
		{`"egressRate": "20M"`, types.ErrDecodingFailure, `egressRate: "20M" is not a whole number`},
		{`"egressRate": 20000.5`, types.ErrDecodingFailure, "not a whole number"},
		{`"runtimeConfig": {"bandwidth": 7}`, types.ErrDecodingFailure, "Bandwidth"},
		{`"egressRate": 20000000, "rate": "1mbit"`, types.ErrInvalidNetworkConfig, "given twice"},
		{`"ingresRate": 20000000`, types.ErrUnsupportedField, `"ingresRate": 20000000; did you mean "ingressRate"`},
		{`"traget": "5ms"`, types.ErrUnsupportedField, `did you mean "target"`},
		{`"ingress": {"target": "5ms"}`, types.ErrUnsupportedField, `"ingress`},
		{`"shapedSubnets": ["10.0.0.0/8"]`, types.ErrUnsupportedField, `shapedSubnets: ["10.0.0.0/8"]`},
		{`"unshapedSubnets": ["cluster"]`, types.ErrInvalidNetworkConfig, `unshapedSubnets: "cluster"`},
		{`"unshapedSubnets": ["10.0.0.0/8"], "exempt": "10.0.0.1"`, types.ErrInvalidNetworkConfig, "unshapedSubnets and"},
		{`"algo": "wdsf"`, types.ErrInvalidNetworkConfig, "wdse"},
		{`"rules": {"dns": "port 53 tier voice"}`, types.ErrUnsupportedField, `"rule.backup"`},
		{`"rule.dns": "port 53"`, types.ErrInvalidNetworkConfig, "rule.dns: the rule has no action"},
		{`"algo": null`, types.ErrDecodingFailure, "algo"},
		{`"ingress.target": "soon", ` + annotated, types.ErrInvalidNetworkConfig, "ingress.target"},
		{`"replace": "perhaps"`, types.ErrInvalidNetworkConfig, "replace"},
	} {
		_, err := parseConfig(configWith(c.fields))
		if err == nil {
			t.Errorf("%s was accepted", c.fields)
		} else if got := coded(err); got.Code != c.code || !strings.Contains(got.Msg, c.says) {
			t.Errorf("%s: got code %d, %q; want %d, %q", c.fields, got.Code, got.Msg, c.code, c.says)
		}
	}
}

// Any config is taken or gets a code, and what is taken the daemon can be sent.
func FuzzConfig(f *testing.F) {
	for _, fields := range []string{
		annotated, `"ingressRate": 1e7, "ingress.target": "8ms", "ECN": false`, `"rate": "3mbit", "algo": "wdse", "window": 16`,
		`"replace": true, "trust-filters": "on", "link": "pppoe-ptm", "egressRate": 16000`, `"cni.dev/valid-attachments": [{"containerID": "1", "ifname": "eth0"}]`,
		`"prevResult": {"cniVersion": "1.0.0", "interfaces": [{"name": "veth0"}], "ips": [{"address": "10.0.0.2/24", "interface": 0}], "routes": [{"dst": "::/0"}]}`,
	} {
		f.Add(configWith(fields))
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		conf, err := parseConfig(data)
		_, previousErr := call{CmdArgs: &skel.CmdArgs{StdinData: data}}.previous()
		_, _, listErr := validAttachments(data)
		for _, err := range []error{err, previousErr, listErr} {
			if err != nil && coded(err).Code >= codeFailed {
				t.Errorf("no code for %v", err)
			}
		}
		if _, again := (settings.Given{}).Patch(mirror(conf.given)); err == nil && again != nil {
			t.Errorf("took %v, which the daemon refuses: %v", conf.given, again)
		}
	})
}

func TestMirrorTwiceChangesNothing(t *testing.T) {
	given := settings.Given{"egress.rate": "1mbit", "ingress.rate": "2mbit", "ingress.ecn": "off", "algo": "pie"}
	if once := mirror(given); maps.Equal(once, given) || !maps.Equal(mirror(once), given) {
		t.Errorf("%v became %v, then %v", given, once, mirror(once))
	}
}
