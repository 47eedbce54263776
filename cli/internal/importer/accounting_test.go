package importer

import (
	"encoding/binary"
	"strings"
	"testing"

	"github.com/vishvananda/netlink"
	"github.com/vishvananda/netlink/nl"
	"golang.org/x/sys/unix"

	"aqmctl/internal/testkit"
)

const (
	ifbCake  = "\ntc qdisc add dev ifb0 root cake besteffort flows ingress bandwidth 20mbit"
	toIFB    = " action mirred egress redirect dev ifb0"
	fromEth0 = "\ntc filter add dev eth0 parent ffff: protocol all u32 match u32 0 0"
	listed   = " bandwidth 9Mbit besteffort flows nonat nowash no-ack-filter split-gso rtt 100ms raw overhead 0 \n"

	plainAutorate = "ul_if=eth0\nmin_ul_shaper_rate_kbps=1000\nbase_ul_shaper_rate_kbps=9000\nmax_ul_shaper_rate_kbps=12000\n" +
		"min_dl_shaper_rate_kbps=5000\nbase_dl_shaper_rate_kbps=20000\nmax_dl_shaper_rate_kbps=80000\n"
	plainQosmate = "config settings\noption WAN eth0\noption UPRATE 9000\noption WASHDSCPUP 0\n"
	plainNetwork = "[Match]\nName=eth0\n[CAKE]\nBandwidth=9M\nFlowIsolationMode=flows\nPriorityQueueingPreset=besteffort\n"
)

func TestEveryLineIsKeptOrNamed(t *testing.T) {
	const both, one = "eth0 rate=9mbit ingress.rate=20mbit fair=flow", "eth0 rate=9mbit fair=flow"
	const hfsc = one + " overhead=54 dscp=diffserv4"
	const followed = "eth0 rate=9mbit min-rate=1mbit max-rate=12mbit"
	for _, c := range []struct{ text, want, note string }{
		{plainCake + ifbCake + "\ntc qdisc add dev eth0 ingress\ntc qdisc del dev eth0 root" + fromEth0 + toIFB, both, ""},
		{plainCake + ifbCake + fromEth0 + " action ctinfo dscp 63 128" + toIFB, both, "in:3: action ctinfo dscp 63 128: left out, as under diffserv3"},
		{plainCake + ifbCake + fromEth0 + " action skbedit priority 1" + toIFB, both, "action skbedit priority 1: left out"},
		{plainCake + ifbCake + fromEth0 + " match ip dport 80 0xffff" + toIFB, both, "the match of the redirect to ifb0: left out"},
		{plainCake + ifbCake + "\ntc filter add dev eth0 ingress protocol ip matchall" + toIFB, both, "the match of the redirect"},
		{plainCake + fromEth0 + toIFB, one, "a device with no cake"},
		{plainCake + "\n$TC filter add dev eth0 parent 1: u32 match ip dport 22 0xffff action skbedit priority 1:3", one, "in:2: $TC filter add"},
		{plainCake + "\ntc qdisc add dev eth1 root handle 1: htb\ntc class add dev eth1 parent 1: htb rate 1mbit", one, "in:3: tc class add dev eth1"},
		{plainCake + "\nnft add rule inet t c udp dport 53 ip dscp set ef", one, "the firewall is not imported"},
		{". /etc/rates\n" + plainCake, one, "in:1: . /etc/rates: left out"},
		{"if true; then\n" + plainCake + "wash\nelse\n" + plainCake + "\nfi", one, "conditions are not followed"},
		{plainCake + "diffserv via-ethernet", one + " dscp=diffserv4", ""},

		{"qdisc cake 8001: dev eth0 root refcnt 2" + listed + " linklayer atm overhead 44 mtu 2047 tsize 512\n Sent 0 bytes", one + " link=atm overhead=58", "link header"},
		{"qdisc noqueue 0: dev lo root\nqdisc cake 0: dev eth0 parent 8001:2" + listed + "qdisc cake_mq 8001: dev eth0 root" + listed, one, ""},
		{"qdisc cake_mq 8001: dev eth0 root [Unknown qdisc, optlen=132]\nqdisc cake 0: dev eth0 parent 8001:1" + listed, one, ""},
		{"qdisc cake 8001: dev eth0 root" + listed + "qdisc tbf 1: dev eth1 root rate 1Mbit", one, "in:2: qdisc tbf 1:"},
		{"qdisc cake 8001: dev eth0 root" + listed + "filter parent 8001: protocol ip pref 1 fw chain 0 handle 0x1 classid 8001:2", one, "filters are not imported"},
		{plainCake + ifbCake + "\nfilter dev eth0 parent ffff: protocol all pref 10 u32 chain 0\nfilter dev eth0 parent ffff: protocol all pref 10 u32 chain 0 fh 800::800\n" +
			"match 00000000/00000000 at 0\naction order 1: ctinfo zone 0 pipe\nindex 1 ref 1\naction order 2: mirred (Egress Redirect to device ifb0) stolen", both, "action ctinfo zone 0 pipe: left out"},

		{uciQueue(plainHTB + "etarget=5"), one, "etarget: left out, as sqm ignores a target with no unit"},
		{uciQueue(plainHTB + "download=20000;itarget=5"), both + " ingress.dscp=ignore ingress.charge-drops=off", "itarget: left out, as sqm ignores a target with no unit"},
		{uciQueue(plainHTB + "target=20ms;limit=300"), one, "limit, target: left out, as sqm does not read them"},
		{uciQueue("upload=9000;download=0;script=simple.qos"), one + " dscp=diffserv3", "AF42"},

		{plainAutorate + "upload_only=1", followed, "min_dl_shaper_rate_kbps: left out"},
		{plainAutorate + "dl_if=ifb-eth0\nadjust_dl_shaper_rate=0", "eth0 rate=9mbit ingress.rate=20mbit min-rate=1mbit max-rate=12mbit", "fixed at the base rate"},
		{plainAutorate + "dl_if=br-lan\nno_pingers=4", followed + " br-lan rate=20mbit fair=dst-host min-rate=5mbit max-rate=80mbit", "no_pingers: left out"},

		{plainQosmate + "option MAXDEL 24", hfsc, "MAXDEL: left out"},
		{plainQosmate + "config advanced\noption COMMON_LINK_PRESETS atm\noption OVERHEAD 32", one + " link=atm overhead=46 mpu=68 dscp=diffserv4", "gives way"},
		{plainQosmate + "config rule\noption name a\noption dest_port 53\noption class cs1\nconfig rule\noption name b\noption dest_ip 192.0.2.0/24\noption class af41",
			hfsc + " rule.01-b=remote 192.0.2.0/24 tier video rule.02-a=port 53 tier bulk", "qosmate.d"},
		{plainQosmate + "config rule\noption name v6\noption src_ip 2001:db8::1\noption class ef", hfsc, "rule v6: left out, as import cannot tell"},
		{plainQosmate + "config rule\noption src_port 1\noption dest_port 2\noption class ef", hfsc, "rule @rule[0]: left out"},
		{plainQosmate + "config rule\noption name pc\nlist src_ip 10.0.0.2\nlist src_ip 10.0.0.3\nlist dest_port !=80\nlist dest_port !=443\noption proto udp\noption class cs5",
			hfsc + " rule.01-pc=host 10.0.0.2,10.0.0.3 not port 80,443 udp tier voice", "qosmate.d"},
		{plainQosmate + "config ipset\noption name consoles", hfsc, "ipset consoles: left out"},

		{plainNetwork + "UseRawPacketSize=yes\nOverheadBytes=8\nWash=true", one + " overhead=22 wash=on", "link header"},
		{plainNetwork + "Speed=1M\n[NetworkEmulator]\nDelaySec=1", one, "[NetworkEmulator]: left out"},
	} {
		got, err := Text("in", c.text, "")
		if err != nil {
			t.Errorf("%s: %v", c.text, err)
		} else if shaped(t, got) != c.want || !strings.Contains(got.TOML(), c.note) || c.note == "" && len(got[0].Notes()) > 0 {
			t.Errorf("%s: want %q and the note %q, got\n%s", c.text, c.want, c.note, got.TOML())
		}
	}
}

func TestWhatIsNotSureIsRefused(t *testing.T) {
	for text, want := range map[string]string{
		ifbCake + fromEth0 + toIFB + "\ntc filter add dev eth1 ingress matchall" + toIFB: "ifb0 takes what arrives on both eth0 and eth1",
		ifbCake + "\ntc filter add dev br-lan egress matchall" + toIFB:                   "what br-lan sends",
		"tc qdisc add dev ifb4enx00112233 root cake bandwidth 9mbit":                     "--interface",
		"qdisc cake 8001: root refcnt 2 ingress" + listed:                                "whether it is of an ifb",
		"tc qdisc del dev eth0 root cake":                                                "no line sets up a cake",
		plainAutorate + "dl_if=ifb0":                                                     "--interface",
		plainAutorate + "dl_if=ifb-dl\nul_if=ifb-ul":                                     "ul_if names no real device",
		plainAutorate + "dl_if=ifb4eth0\nreflectors=(\n1.1.1.1":                          "in:9: a bracket",
		"ul_if=eth0\nbase_ul_shaper_rate_kbps=9000":                                      "min_ul_shaper_rate_kbps is not given",
		plainQosmate + "option DOWNRATE 90mbit":                                          "in:5: DOWNRATE",
		"config settings\noption UPRATE 9000":                                            "option WAN",
		"[Match]\nName=en*\n[CAKE]\nBandwidth=9M":                                        "--interface",
		plainNetwork + "Parent=1:1":                                                      "under another qdisc",
		plainNetwork + "Bandwidth=fast":                                                  "in:7: Bandwidth",
	} {
		if c, err := Text("in", text, ""); c != nil || err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: %v lacks %q", text, err, want)
		}
	}
}

func TestAutoratesRatesLieOverTheCakesThatItMoves(t *testing.T) {
	dir := t.TempDir()
	write(t, dir+"/defaults.sh", plainAutorate+"dl_if=ifb-eth0\nreflectors=(\"192.0.2.1\")\ndebug=1")
	rates, err := File(write(t, dir+"/config.primary.sh", "base_ul_shaper_rate_kbps=7000\nadjust_dl_shaper_rate=0"), "")
	if err != nil {
		t.Fatal(err)
	}
	cakes, err := Text("in", plainCake+"docsis"+ifbCake+" docsis bandwidth 33mbit"+fromEth0+toIFB, "")
	if err == nil {
		cakes, err = cakes.Follow(rates)
	}
	if want := "eth0 rate=7mbit ingress.rate=33mbit fair=flow link=docsis min-rate=1mbit max-rate=12mbit"; err != nil || shaped(t, cakes) != want || len(cakes[0].Notes()) > 0 {
		t.Errorf("got %v and\n%s", err, cakes.TOML())
	}
}

func TestADevicesFiltersAreNamed(t *testing.T) {
	testkit.NeedQdisc(t, "cake")
	testkit.NeedModule(t, "ifb", "act_mirred", "act_skbedit", "cls_u32")
	ns := testkit.NewNamespace(t)
	ns.Batch("ip", "link add eth0 type veth peer name eth1\nlink add ifb0 type ifb")
	ns.Batch("tc", strings.ReplaceAll("qdisc add dev eth0 root handle 1: stab overhead 44 linklayer atm cake bandwidth 9mbit"+ifbCake+
		"\nqdisc add dev eth0 ingress"+fromEth0+" action skbedit priority 1"+toIFB+
		"\nfilter add dev eth0 parent 1: pref 7 protocol ip u32 match ip dport 22 0xffff flowid 1:3", "\ntc ", "\n"))
	read := func() (c Config, err error) {
		ns.Do(func() error { c, err = Device("eth0"); return nil })
		return c, err
	}
	c, err := read()
	if text := c.TOML(); err != nil || !strings.Contains(text, "action skbedit: left out") || !strings.Contains(text, "pref 7") || strings.Contains(text, "the match") {
		t.Errorf("got %v and\n%s", err, text)
	}
	listing := ns.TC("-d -s qdisc show") + ns.TC("-s filter show dev eth0 ingress")
	if shown, err := Text("shown", listing, "eth0"); err != nil || shaped(t, shown) != shaped(t, c) || !strings.Contains(shown.TOML(), "action skbedit") {
		t.Errorf("%s gives %v and\n%s", listing, err, shown.TOML())
	}
	ns.Batch("tc", "qdisc add dev eth1 ingress\nfilter add dev eth1 ingress u32 match u32 0 0"+toIFB)
	if _, err := read(); err == nil || !strings.Contains(err.Error(), "both eth0 and eth1") {
		t.Errorf("with an ifb that two devices share: %v", err)
	}
}

func TestCakeMQIsImported(t *testing.T) {
	testkit.NeedLinux(t, 7, 0, "cake_mq")
	testkit.NeedQdisc(t, "cake")
	ns := testkit.NewNamespace(t)
	ns.IP("link add eth0 up numtxqueues 4 type veth peer name far numrxqueues 4")
	var held Config
	ns.Do(func() error {
		link, err := netlink.LinkByName("eth0")
		if err != nil {
			return err
		}
		// This machine's tc may be too old to give it a rate.
		const rateAttribute = 2
		req, options := nl.NewNetlinkRequest(unix.RTM_NEWQDISC, unix.NLM_F_CREATE|unix.NLM_F_ACK), nl.NewRtAttr(nl.TCA_OPTIONS, nil)
		options.AddRtAttr(rateAttribute, binary.NativeEndian.AppendUint64(nil, 9e6/8))
		req.AddData(&nl.TcMsg{Ifindex: int32(link.Attrs().Index), Parent: netlink.HANDLE_ROOT})
		req.AddData(nl.NewRtAttr(nl.TCA_KIND, nl.ZeroTerminated("cake_mq")))
		req.AddData(options)
		if _, err = req.Execute(unix.NETLINK_ROUTE, 0); err == nil {
			held, err = Device("eth0")
		}
		return err
	})
	listing := ns.TC("qdisc show")
	shown, err := Text("shown", listing, "")
	if err != nil || shaped(t, shown) != shaped(t, held) || !strings.HasPrefix(shaped(t, held), "eth0 rate=9mbit ") {
		t.Errorf("%s gives %v and\n%s\nand the device\n%s", listing, err, shown.TOML(), held.TOML())
	}
}
