package importer

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"aqmctl/internal/settings"
	"aqmctl/internal/testkit"
)

func write(t testing.TB, path, text string) string {
	t.Helper()
	if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
		t.Fatal(err)
	}
	return path
}

// shaped spells what the daemon would make of the file that an import writes.
func shaped(t testing.TB, c Config) string {
	t.Helper()
	file, err := settings.LoadConfig(write(t, filepath.Join(t.TempDir(), "aqmctl.toml"), c.TOML()))
	if err != nil {
		t.Fatalf("%v in\n%s", err, c.TOML())
	}
	var words []string
	for _, section := range file.Interfaces {
		words = append(words, section.Name)
		for _, l := range c {
			for _, pair := range l.keys() {
				if l.Name == section.Name && l.Off == "" {
					words = append(words, pair[0]+"="+section.Given[pair[0]])
				}
			}
		}
	}
	return strings.Join(words, " ")
}

var samples = map[string]string{
	"sqm": "eth0.2 rate=18mbit ingress.rate=76mbit egress.fair=src-host ingress.fair=dst-host egress.ack-filter=on overhead=34 mpu=68 " +
		"egress.dscp=diffserv3 ingress.dscp=ignore ingress.wash=on",
	"pppoe-wan.iface.conf": "pppoe-wan rate=900kbit target=20ms ecn=off fair=flow link=atm overhead=40 dscp=diffserv3",
	"cake.sh": "eth0 rate=18mbit ingress.rate=190mbit egress.fair=src-host ingress.fair=dst-host link=docsis " +
		"egress.dscp=diffserv4 ingress.wash=on",
	"config.primary.sh": "wan rate=8mbit ingress.rate=40mbit min-rate=2mbit ingress.min-rate=10mbit max-rate=25mbit ingress.max-rate=150mbit " +
		"reflectors=192.0.2.1,192.0.2.2,192.0.2.3",
	"qosmate": "eth1 rate=20mbit ingress.rate=90mbit rtt=50ms egress.fair=src-host ingress.fair=dst-host link=docsis dscp=diffserv4 egress.wash=on " +
		"ingress.rule.01-tv=host 192.168.1.30 cap 10mbit rule.02-game-console=host 192.168.1.40 port 3074 udp tier voice rule.03-udpbulkport=udp port 51413 tier bulk",
	"wan.network": "enp1s0 rate=18mbit rtt=50ms fair=src-host overhead=18 mpu=64 dscp=diffserv4",
}

func sample(t testing.TB, name string) string {
	t.Helper()
	text, err := os.ReadFile("testdata/" + name)
	if err != nil {
		t.Fatal(err)
	}
	return string(text)
}

func TestSamplesHoweverTheyAreSaved(t *testing.T) {
	for name, want := range samples {
		text := sample(t, name)
		for form, text := range map[string]string{
			"clean":        text,
			"BOM and CRLF": "\ufeff" + strings.ReplaceAll(text, "\n", "\r\n"),
			"pasted":       strings.NewReplacer(" '", "\u00a0‘", "'", "’", "\n", " \n").Replace(text),
			"letter case":  strings.NewReplacer("option", "Option", "upload", "UPLOAD", "UPLINK", "uplink", "cake", "CAKE").Replace(text),
		} {
			c, err := File(write(t, filepath.Join(t.TempDir(), name), text), "")
			if err != nil {
				t.Errorf("%s, %s: %v", name, form, err)
			} else if got := shaped(t, c); got != want {
				t.Errorf("%s, %s:\n got %s\nwant %s", name, form, got, want)
			}
		}
	}
}

// uciQueue is an enabled section for eth0, with options as name=value by semicolons.
func uciQueue(options string) string {
	text := "config queue\noption enabled 1\noption interface eth0\n"
	for option := range strings.SplitSeq(options, ";") {
		name, value, _ := strings.Cut(option, "=")
		text += fmt.Sprintf("option %s '%s'\n", name, value)
	}
	return text
}

const (
	plainCake = "tc qdisc add dev eth0 root cake besteffort flows bandwidth 9mbit "
	plainHTB  = "upload=9000;download=0;script=simplest.qos;"
)

func TestMeanings(t *testing.T) {
	for _, c := range []struct{ text, want, note string }{
		{"tc qdisc add dev eth0 root cake bandwidth 9mbit", "fair=host nat=off dscp=diffserv3", "triple-isolate: becomes"},
		{"qdisc cake 8001: dev eth0 root refcnt 2 bandwidth 9Mbit besteffort flows nonat nowash no-ack-filter split-gso rtt 100ms raw overhead 0", "", ""},
		{plainCake + "bandwidth 1125kbps", "", ""},
		{plainCake + "bandwidth 9000000", "", ""},
		{plainCake + "bandwidth 1mbit wash\ntc qdisc change dev eth0 root cake bandwidth 9mbit", "wash=on", ""},
		{plainCake + "pppoe-ptm ether-vlan", "link=pppoe-ptm,ether-vlan overhead=35", "a byte more"},
		{plainCake + "ptm overhead 22 mpu 68", "link=ptm overhead=23 mpu=69", "a byte more"},
		{plainCake + "ptm", "link=ptm", ""},
		{plainCake + "overhead 10 ether-vlan", "link=ether-vlan overhead=14", ""},
		{plainCake + "mpu 100 docsis", "link=docsis", ""},
		{plainCake + "docsis mpu 0", "link=docsis mpu=0", ""},
		{plainCake + "docsis raw overhead 8", "overhead=22", "link header of 14 bytes"},
		{plainCake + "flowblind ingress no-split-gso", "fast-lane=off fair=off charge-drops=on split-gso=off", ""},
		{plainCake + "diffserv4 fwmark 0xf0 metro", "rtt=10ms dscp=diffserv4 fwmark=0xf0", ""},
		{plainCake + "diffserv8 fwmark 0xf0", "dscp=diffserv4", "fwmark 0xf0: left out"},
		{plainCake + "rtt 50000", "rtt=50000us", ""},
		{plainCake + "datacentre", "", "rtt 100us: left out"},
		{plainCake + "ack-filter-aggressive", "ack-filter=on", ""},
		{plainCake + "memlimit 4mb", "", "memlimit 4mb: left out"},
		{plainCake + "autorate-ingress", "", "autorate-ingress: left out"},
		{plainCake + "\ntc qdisc add dev ifb4eth0 root cake unlimited", "", "ingress: left out"},
		{"tc qdisc add dev eth0 root stab overhead 4 linklayer atm cake besteffort flows bandwidth 9mbit", "link=atm overhead=18", ""},

		{uciQueue("upload=9000;download=0;script=piece_of_cake.qos;egress_ecn=NOECN;overhead=44"), "fair=host", "egress_ecn, overhead: left out"},
		{uciQueue("upload=9000;qdisc=cake;script=mine.qos;uplaod=1"), "fair=host", "script mine.qos: is read as piece_of_cake.qos"},
		{uciQueue(plainHTB + "uplaod=1"), "", "uplaod: left out"},
		{uciQueue(plainHTB + "linklayer=ethernet;overhead=8"), "overhead=22", ""},
		{uciQueue(plainHTB + "linklayer=ethernet;overhead=8;linklayer_adaptation_mechanism=cake"), "", "overhead: left out"},
		{uciQueue(plainHTB + "elimit=300;etarget=auto;eqdisc_opts=quantum 300"), "limit=300p", "quantum 300: left out"},
		{uciQueue(plainHTB + "elimit=1"), "", "elimit: left out"},
		{uciQueue(plainHTB+"a=") + uciQueue("upload=5000"), "", "an earlier section"},
		{"config queue\noption upload lots\n" + uciQueue(plainHTB+"a="), "", "not enabled"},
		{"# uci show sqm\nsqm.@queue[0]=queue\nsqm.@queue[0].enabled='1'\nsqm.@queue[0].interface='eth0'\nsqm.@queue[0].upload='9000'", "", ""},
		{"IFACE=eth0\nexport MORE=\"flows wash\"\nUPLINK=9000 EQDISC_OPTS=\"$MORE\"", "wash=on", "MORE: left out"},
	} {
		got, err := Text("in", c.text, "")
		if want := strings.TrimSpace("eth0 rate=9mbit " + c.want); err != nil {
			t.Errorf("%s: %v", c.text, err)
		} else if strings.Replace(shaped(t, got), " fair=flow", "", 1) != want || !strings.Contains(got.TOML(), "fair = ") || !strings.Contains(got.TOML(), c.note) {
			t.Errorf("%s: want %q and the note %q, got\n%s", c.text, want, c.note, got.TOML())
		}
	}
}

func TestWhatIsOffStaysOff(t *testing.T) {
	for _, text := range []string{
		uciQueue("enabled=0;upload=9000"), uciQueue("upload=0;download=0"), "IFACE=eth0\nENABLED=0\nUPLINK=9000", "tc qdisc add dev eth0 root cake",
	} {
		if c, err := Text("in", text, ""); err != nil || shaped(t, c) != "" || !strings.Contains(c.TOML(), "stays off") {
			t.Errorf("%s: got %v and\n%s", text, err, c.TOML())
		}
	}
}

func TestAnIfaceConfLiesOverItsDefaults(t *testing.T) {
	dir := t.TempDir()
	write(t, dir+"/default.conf", "UPLINK=1000\nDOWNLINK=85000\nSCRIPT=simplest.qos\n")
	c, err := File(write(t, dir+"/wan.iface.conf", "UPLINK=9000"), "")
	if want := "wan rate=9mbit ingress.rate=85mbit fair=flow ingress.dscp=ignore ingress.charge-drops=off"; err != nil || shaped(t, c) != want {
		t.Errorf("got %v and\n%s", err, c.TOML())
	}
}

func TestRefusalsNameTheLine(t *testing.T) {
	ran := filepath.Join(t.TempDir(), "ran")
	for text, want := range map[string]string{
		"hello":                                "in: found no",
		uciQueue("upload=18,5"):                `in:4: upload: "18,5"`,
		uciQueue("upload=18mbit"):              "kbit/s",
		uciQueue("upload=1"):                   "16kbit",
		uciQueue("upload=9000;linklayer=vdsl"): `in:5: linklayer: "vdsl"`,
		uciQueue("upload=9000;qdisc=cake;eqdisc_opts=dual-src"): `in:6: "dual-src"`,
		uciQueue("upload=9000;interface=eth*"):                  `"eth*"`,
		"config queue\noption upload '9000":                     "in:2: a quote",
		"UPLINK=9000":                                           "--interface",
		"IFACE=eth0\nUPLINK=\"$(touch " + ran + ")\"":           "in:2: UPLINK",
		"UPLINK=9000\ntouch " + ran:                             "in:2: ",
		"tc qdisc add dev ifb0 root cake bandwidth 9mbit":       "--interface",
		"tc qdisc add dev eth0 parent 1:1 cake":                 "under another qdisc",
		plainCake + "bandwidth $RATE":                           `"$rate" is not a rate`,
		plainCake + "overhead":                                  "no value",
		plainCake + "overhead 999":                              "256",
		strings.Repeat("config queue\n", maxLinks+1):            "more than 256",
	} {
		if c, err := Text("in", text, ""); c != nil || err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%.80q: %v lacks %q", text, err, want)
		}
	}
	if _, err := os.Stat(ran); err == nil {
		t.Error("the input was run")
	}
}

// What tc was told, what it prints, and what the kernel holds all mean the same.
func TestADeviceReadsLikeItsCommands(t *testing.T) {
	testkit.NeedQdisc(t, "cake")
	testkit.NeedModule(t, "ifb", "act_mirred", "cls_u32")
	for _, options := range []string{
		"cake bandwidth 9mbit",
		"cake bandwidth 9mbit diffserv overhead 8 via-ethernet",
		"cake bandwidth 40gbit diffserv4 dual-srchost nat wash ingress no-split-gso fwmark 0xff000000 rtt 30ms ptm overhead 34 mpu 68",
		"cake bandwidth 900kbit besteffort flowblind raw atm overhead -4",
		"stab overhead 8 mpu 64 linklayer atm cake bandwidth 9mbit dsthost",
	} {
		ns := testkit.NewNamespace(t)
		ns.Batch("ip", "link add eth0 type veth peer name far\nlink add incoming type ifb")
		script := fmt.Sprintf(`qdisc add dev eth0 root %s
			qdisc add dev incoming root %[1]s bandwidth 77mbit
			qdisc add dev eth0 ingress
			filter add dev eth0 parent ffff: protocol all u32 match u32 0 0 action mirred egress redirect dev incoming`, options)
		ns.Batch("tc", script)
		want, err := Text("script", script, "")
		if err != nil {
			t.Fatal(err)
		}
		var got Config
		ns.Do(func() (err error) { got, err = Device("eth0"); return err })
		if shaped(t, got) != shaped(t, want) || !strings.Contains(shaped(t, got), "ingress.rate=77mbit") {
			t.Errorf("%s: the device gives\n%s\nand the script\n%s", options, got.TOML(), want.TOML())
		}
		_, filter, _ := strings.Cut(script, "filter")
		shown, err := Text("shown", ns.TC("-d qdisc show")+"\nfilter"+filter, "")
		if err != nil || shaped(t, shown) != shaped(t, want) {
			t.Errorf("%s: tc's listing gives %v and\n%s", options, err, shown.TOML())
		}
	}
}

// Whatever is imported is a file that the daemon takes.
func FuzzText(f *testing.F) {
	for name := range samples {
		f.Add("IFACE=eth0\n" + sample(f, name))
	}
	f.Add(uciQueue("upload=9000;\x1b[2J\xff=1"))
	f.Fuzz(func(t *testing.T, text string) {
		if c, err := Text("in", text, ""); err == nil {
			shaped(t, c)
		}
	})
}
