package packaging

import (
	"testing"

	"aqmctl/internal/testkit"
)

// compareFeed makes the package $name as the SDK would, through the link that a feed's
// package is there, and compares it with the .ipk of scripts/package.
const compareFeed = `
	sdk=/run/$name/sdk ipk=/run/$name/ipk
	install -D packaging/testdata/openwrt/sdk.mk $sdk/rules.mk
	install -D /dev/null $sdk/feeds/packages/lang/golang/golang-package.mk
	touch $sdk/package.mk
	ln -s "$PWD/packaging/openwrt/$name" $sdk/package
	make -s -C $sdk/package TOPDIR=$sdk

	mkdir -p $ipk/root $ipk/control
	tar -xzf "$(ls "$PACKAGES/$name"_*.ipk | head -n 1)" -C $ipk
	tar -xzf $ipk/data.tar.gz -C $ipk/root
	tar -xzf $ipk/control.tar.gz -C $ipk/control
	grep ^Depends: $ipk/control/control | diff - $sdk/control/depends
	diff -B {$ipk,$sdk}/control/postrm
	sh -n $sdk/control/postinst
`

func TestTheFeedMakesWhatTheIpksHold(t *testing.T) {
	t.Parallel()
	testkit.NeedProgram(t, "make")
	m := newMachine(t, "")
	m.run("name=aqmctl" + compareFeed + "diff -r {$ipk,$sdk}/root/etc; test -x $sdk/root/usr/bin/aqmctl; grep 'aqmctl migrate' $sdk/control/postinst")
	m.run("name=luci-app-aqmctl" + compareFeed + "diff -r {$ipk,$sdk}/root; diff -B {$ipk,$sdk}/control/postinst; test -x $sdk/root/usr/libexec/rpcd/aqmctl")
}
