package packaging

import (
	"strings"
	"testing"
)

// sqmConfig gives no cause to drop a packet of the load in upgrade_test.go.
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

// flash lists the router's files with their checksums, without the package managers' own folders.
func (m *machine) flash() string {
	m.t.Helper()
	return m.run(`cd /run/flash; find . -xdev -type f -exec md5sum {} + -o \( -type l -o -path '*aqmctl*' \) -print | sort`)
}

func (m *machine) wantFlash(before string) {
	m.t.Helper()
	if now := m.flash(); now != before {
		m.write("/run/flash.before", before)
		m.write("/run/flash.now", now)
		m.t.Errorf("the router's files have changed:\n%s", m.run("diff /run/flash.before /run/flash.now || true"))
	}
}

func TestFromSQMAndBackUnderEachPackageManager(t *testing.T) {
	t.Parallel()
	for name, manager := range map[string]struct{ install, remove string }{
		"opkg": {"opkg install /tmp/aqmctl.ipk", "opkg remove aqmctl"},
		"apk":  {"apk add --allow-untrusted /tmp/aqmctl.apk", "apk del aqmctl"},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			m := newBareRouter(t)
			m.addShaper("sqm", sqmConfig)
			devices, files := m.Snapshot(), m.flash()

			if out := m.run("router " + manager.install); !strings.Contains(out, "run: aqmctl migrate") {
				t.Errorf("the install offers nothing: %s", out)
			}
			m.wantDevices(devices)
			m.run("aqmctl migrate")
			m.awaitRunning(fromConfig...)
			m.run("tc class show dev eth0 | grep 'rate 2Mbit'; test ! -e /run/flash/etc/rc.d/S50sqm")
			m.wantFailure("aqmctl migrate", "already", "--undo")
			m.run("router /etc/init.d/sqm start") // as an upgrade of its package does
			m.awaitRunning(fromConfig...)

			m.run(`router "uci set aqmctl.eth0.rate=2500kbit; uci commit aqmctl; /etc/init.d/aqmctl reload"`)
			m.await("tc class show dev eth0 | grep 'rate 2500Kbit'")

			stop := startLoad(m)
			m.await(egressHas + `.queue.packets > 10'`)
			// procd goes by a file's content, and the newer package has the same binary.
			m.run("echo older >/run/flash/tmp/procd.sums")
			if out := m.run("router " + manager.install); strings.Contains(out, "migrate") {
				t.Errorf("the upgrade says: %s", out)
			}
			m.await("router 'test /proc/$(cat /tmp/procd.pid)/exe -ef /usr/bin/aqmctl'")
			m.await(egressHas + `.queue.packets > 10 and .counters.sent_packets > 200'`)
			stop()

			if out := m.run("aqmctl migrate --undo"); !strings.Contains(out, "2500kbit") {
				t.Errorf("the changed rate is lost with no word: %s", out)
			}
			m.wantDevices(devices)
			m.wantFailure("aqmctl migrate --undo", "no move")
			m.run("router " + manager.remove)
			m.wantDevices(devices)
			m.wantFlash(files)
		})
	}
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
