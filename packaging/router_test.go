package packaging

import (
	"testing"

	"aqmctl/internal/testkit"
)

const (
	routerService = "router /etc/init.d/aqmctl "
	flashUCI      = "/run/flash/etc/config/aqmctl"
)

// routerRoot is laid out as OpenWrt 23.05 is: BusyBox alone, /var in memory, and no /run.
// testdata/openwrt stands in for OpenWrt's own programs.
const routerRoot = `
	standins=$PWD/packaging/testdata/openwrt
	mkdir -p /run/flash && mount -t tmpfs flash /run/flash && cd /run/flash
	mkdir -p bin usr/bin etc/rc.d etc/init.d etc/config tmp proc sys dev
	mount -t tmpfs memory tmp && mkdir tmp/run tmp/netifd && ln -s tmp var
	for dir in proc sys dev; do mount --rbind /$dir $dir; done
	cp "$(command -v busybox)" bin && chroot . /bin/busybox --install -s /bin
	cp "$standins"/rc.common etc
	cp "$standins"/rpcd etc/init.d
	cp "$standins"/{opkg,apk,uci,uci.awk,ubus,reload_config} bin
	for package in {aqmctl,luci-app-aqmctl}.{ipk,apk}; do
		cp "$(ls "$PACKAGES/${package%.*}"_*."${package#*.}" | head -n 1)" tmp/$package
	done
	touch etc/openwrt_release
	chroot . /bin/syslogd -O /tmp/syslog
	printf '#!/bin/sh\nPATH=/usr/bin:/bin exec %s /run/flash /bin/sh -ec "$*"\n' "$(command -v chroot)" | install /dev/stdin /usr/local/bin/router
	printf '#!/bin/sh\nexec router aqmctl "$@"\n' | install /dev/stdin /usr/local/bin/aqmctl`

// newBareRouter returns a machine with a BusyBox root. There "router" runs a line of
// shell, and "aqmctl" is the router's.
func newBareRouter(t *testing.T) *machine {
	t.Helper()
	testkit.NeedProgram(t, "busybox", "pgrep", "ss")
	m := newMachine(t, "")
	m.run(routerRoot)
	return m
}

// newRouter returns one with the .ipk installed, and its daemon running.
func newRouter(t *testing.T) *machine {
	t.Helper()
	m := newBareRouter(t)
	m.run("router opkg install /tmp/aqmctl.ipk")
	m.await("router 'grep -q daemon.info.*aqmctl.*started /tmp/syslog'")
	return m
}

// saveAndApply does what LuCI does with some lines of uci.
func (m *machine) saveAndApply(changes ...string) {
	m.t.Helper()
	for _, change := range changes {
		m.run(`router "uci ` + change + `"`)
	}
	m.run("router 'uci commit aqmctl; reload_config'")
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
