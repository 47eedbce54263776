package packaging

import (
	"fmt"
	"strings"
	"testing"

	"aqmctl/control/units"
	"aqmctl/internal/testkit"
	"aqmctl/testenv/browser"
)

// sqmConfig gives no cause to drop a packet of the load in load_test.go.
const sqmConfig = `# the line
config queue 'wan'
	option enabled '1'
	option interface 'eth0'
	option upload '2000'
	option download '3000'
	option script 'simplest.qos'
	option etarget '1000ms'
	option itarget '1000ms'`

// addShaper starts another shaper on a router. Its config may be "".
func (m *machine) addShaper(name, config string) {
	m.t.Helper()
	if config != "" {
		m.write("/run/flash/etc/config/"+name, config)
	}
	m.run(`mkdir -p /run/flash/tmp/outside; mountpoint -q /run/flash/tmp/outside || mount --bind / /run/flash/tmp/outside
		install -D packaging/testdata/openwrt/shaper /run/flash/etc/init.d/` + name)
	m.run("router '/etc/init.d/" + name + " enable; /etc/init.d/" + name + " start'")
}

// A packageManager is opkg or apk. Its commands take a package's name.
type packageManager struct{ install, remove string }

func TestFromSQMAndBack(t *testing.T) {
	t.Parallel()
	t.Run("with apk and LuCI", func(t *testing.T) {
		t.Parallel()
		testkit.NeedRoot(t)
		user, m := browser.User{TB: t, Tab: browser.Start(t)}, newBareRouter(t)
		fromSQMAndBack(m, packageManager{"router apk add --allow-untrusted /tmp/%s.apk", "router apk del %s"}, func() { changeRateInLuCI(m, user) })
	})
	t.Run("with opkg and uci", func(t *testing.T) {
		t.Parallel()
		m := newBareRouter(t)
		fromSQMAndBack(m, packageManager{"router opkg install /tmp/%s.ipk", "router opkg remove %s"}, func() { m.saveAndApply("set aqmctl.eth0.rate=1.5mbit") })
	})
}

// fromSQMAndBack is the whole life of the packages on a router. changeRate sets the upload to 1.5 Mbit/s.
func fromSQMAndBack(m *machine, manager packageManager, changeRate func()) {
	m.addShaper("sqm", sqmConfig)
	devices, files := m.Snapshot(), m.flash()

	m.wantOutput(fmt.Sprintf(manager.install, "aqmctl"), "run: aqmctl migrate")
	m.run(fmt.Sprintf(manager.install, "luci-app-aqmctl") + "; test -s /run/flash/tmp/rpcd/aqmctl")
	m.wantDevices(devices)
	m.run("aqmctl migrate")
	m.awaitRunning(fromConfig...)
	m.run("test ! -e /run/flash/etc/rc.d/S50sqm")
	if batch := m.status()[0].Params["batch"]; batch != "auto" {
		m.t.Errorf("the move has lost the package's default: batch is %s", batch)
	}
	m.wantFailure("aqmctl migrate", "already", "--undo")
	m.run("router /etc/init.d/sqm start") // as an upgrade of its package does
	m.awaitRunning(fromConfig...)

	load := startLoad(m)
	load.settlesAt(2 * units.Mbit)
	changeRate()
	m.wantOutput("router 'uci get aqmctl.eth0.rate; uci changes aqmctl'", "1.5mbit")
	load.settlesAt(1500 * units.Kbit)
	if ports := m.run("ss --no-header --listening --tcp"); ports != "" {
		m.t.Errorf("the router's build listens: %s", ports)
	}

	// procd goes by a file's content, and the newer package has the same binary.
	m.run("echo older >/run/flash/tmp/procd.sums")
	if out := m.run(fmt.Sprintf(manager.install, "aqmctl")); strings.Contains(out, "migrate") {
		m.t.Errorf("the upgrade says: %s", out)
	}
	m.await("router 'test /proc/$(cat /tmp/procd.pid)/exe -ef /usr/bin/aqmctl'")
	m.awaitRunning(fromConfig...)
	load.settlesAt(1500 * units.Kbit)
	load.stop()

	m.wantOutput("aqmctl migrate --undo", "1.5mbit") // or the changed rate would be lost with no word
	m.wantDevices(devices)
	m.wantFailure("aqmctl migrate --undo", "no move")
	m.run(fmt.Sprintf(manager.remove, "luci-app-aqmctl") + "; test ! -e /run/flash/tmp/rpcd/aqmctl")
	m.run(fmt.Sprintf(manager.remove, "aqmctl"))
	m.wantDevices(devices)
	m.wantFlash(files)
	m.await("! pgrep -x aqmctl && test ! -e /run/flash/tmp/run/aqmctl/history")
}

func TestAMoveThatFailsPutsEverythingBack(t *testing.T) {
	t.Parallel()
	m := newRouter(t)
	m.addShaper("sqm", sqmConfig+"\nconfig queue\n\toption enabled '1'\n\toption interface 'eth1'\n\toption upload '5000'")
	m.TC("qdisc add dev eth1 root handle 7: pfifo") // which sqm does not take away
	devices, files := m.Snapshot(), m.flash()
	m.wantFailure("aqmctl migrate", "pfifo 7:", "everything was put back")
	m.wantDevices(devices)
	m.run("rmdir /run/flash/etc/aqmctl/state")
	m.wantFlash(files)

	m.run("sed -i 's/5000/5mbit/' /run/flash/etc/config/sqm")
	m.wantFailure("aqmctl migrate", "/etc/config/sqm:13: upload")
	m.wantDevices(devices)
}

func TestFromQosmateWithCakeAutorate(t *testing.T) {
	t.Parallel()
	m := newRouter(t)
	m.write("/run/flash/root/cake-autorate/config.primary.sh", `ul_if=eth0 dl_if=ifb-eth0 adjust_ul_shaper_rate=0 base_ul_shaper_rate_kbps=1000
		min_dl_shaper_rate_kbps=2000 base_dl_shaper_rate_kbps=4000 max_dl_shaper_rate_kbps=8000`)
	m.addShaper("qosmate", "config global 'global'\n\toption enabled '1'\nconfig settings 'settings'\n\toption WAN 'eth0'\n\toption UPRATE '2000'\n\toption DOWNRATE '3000'\n"+
		"config rule\n\toption name 'dns'\n\toption dest_port '53'\n\toption class 'ef'")
	m.addShaper("cake-autorate", "")
	devices, files := m.Snapshot(), m.flash()
	m.run("aqmctl migrate --dry-run | grep 'would turn off qosmate and cake-autorate'")
	m.wantFlash(files)

	m.run("aqmctl migrate; ! ls /run/flash/tmp/*.running /run/flash/etc/rc.d | grep -e qosmate -e autorate")
	m.awaitRunning(fromConfig...)
	if up, down := m.status()[0], m.status()[1]; up.Rate != 2e6 || up.Line.Follows() || !down.Line.Follows() || down.Params["max-rate"] != "8mbit" || len(down.Rules) != 1 {
		t.Errorf("%+v\n%+v", up, down)
	}
	m.run("aqmctl migrate --undo; test -e /run/flash/tmp/cake-autorate.running; rm -r /run/flash/etc/aqmctl/state")
	m.wantDevices(devices)
	m.wantFlash(files)
}
