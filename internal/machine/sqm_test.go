package machine

import (
	"strings"
	"testing"
	"testing/fstest"
)

func TestManagedBySQM(t *testing.T) {
	const uci = "config queue\n option enabled '0'\n option interface 'eth1'\n" +
		"config queue 'wan'\n option interface \"eth0\"\n option upload 'fast\n option enabled 1\n"
	const service, stop = "etc/rc.d/S50sqm", "aqmctl migrate"
	for _, c := range []struct{ files, device, want string }{
		{"", "eth0", ""},
		{uciFile + " " + service, "eth0", stop},
		{uciFile + " " + service, "eth1", ""},
		{uciFile + " " + service, "eth", ""},
		{uciFile, "eth0", ""},
		{uciFile + " var/run/sqm/eth1.state", "eth1", stop},
		{"etc/sqm/eth0.iface.conf", "eth0", ""},
		{"etc/sqm/eth0.iface.conf etc/network/if-up.d/sqm", "eth0", "sqm stop eth0"},
		{"etc/sqm/eth0.iface.conf etc/network/if-up.d/sqm", "eth1", ""},
		{"var/run/sqm/eth0.state", "eth0", "import /etc/sqm/eth0.iface.conf"},
		{"etc/systemd/system/multi-user.target.wants/sqm@eth0.service", "eth0", "disable --now sqm@eth0"},
		{"etc/systemd/system/multi-user.target.wants/sqm@eth0.service", "*", ""},
	} {
		files := fstest.MapFS{}
		for name := range strings.FieldsSeq(c.files) {
			files[name] = &fstest.MapFile{Data: []byte(uci)}
		}
		if got := ManagedBySQM(files, c.device); (got == nil) != (c.want == "") || got != nil && !strings.Contains(got.Error(), c.want) {
			t.Errorf("%s with %q: %v, want %q", c.device, c.files, got, c.want)
		}
	}
}
