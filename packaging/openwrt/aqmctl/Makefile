# An OpenWrt package of the checkout that holds this file. In feeds.conf:
#
#   src-link aqmctl /path/to/aqmctl/packaging/openwrt

include $(TOPDIR)/rules.mk

AQMCTL_CHECKOUT:=$(realpath $(CURDIR)/../../..)

PKG_NAME:=aqmctl
PKG_VERSION:=$(or $(shell git -C $(AQMCTL_CHECKOUT) describe --tags --abbrev=0 --match 'v[0-9]*' 2>/dev/null | sed 's/^v//; s/-/_/'),0.0.0)
PKG_RELEASE:=$(or $(shell git -C $(AQMCTL_CHECKOUT) rev-list --count HEAD 2>/dev/null),1)
PKG_LICENSE:=MIT
PKG_LICENSE_FILES:=LICENSE

PKG_BUILD_DEPENDS:=golang/host
PKG_BUILD_PARALLEL:=1
PKG_BUILD_FLAGS:=no-mips16

GO_PKG:=aqmctl
GO_PKG_BUILD_PKG:=aqmctl/cmd/aqmctl-router
# The BPF objects are embedded, and are not among the files that are taken by default.
GO_PKG_INSTALL_ALL:=1
GO_PKG_TAGS:=urfave_cli_no_docs
GO_PKG_LDFLAGS_X:=aqmctl/internal/api.release=$(PKG_VERSION)

include $(INCLUDE_DIR)/package.mk
include $(TOPDIR)/feeds/packages/lang/golang/golang-package.mk

# scripts/package takes its packages' dependencies from this line. In order: htb, tbf, the
# ingress hook, u32 and mirred; cls_bpf; ifb; and conntrack, for the hosts behind NAT.
AQMCTL_MODULES:=kmod-sched-core kmod-sched-bpf kmod-ifb kmod-nf-conntrack-netlink

define Package/aqmctl
  SECTION:=net
  CATEGORY:=Network
  TITLE:=Traffic shaper and active queue manager
  DEPENDS:=$(GO_ARCH_DEPENDS) $(addprefix +,$(AQMCTL_MODULES))
endef

define Package/aqmctl/description
  aqmctl shapes an interface to a rate and keeps its queue short, so that calls
  and games stay quick beside downloads.
endef

define Package/aqmctl/conffiles
/etc/config/aqmctl
/etc/aqmctl/
endef

# The SDK's own script enables and starts the service.
define Package/aqmctl/postinst
#!/bin/sh
[ -n "$${IPKG_INSTROOT}" ] || [ "$${PKG_UPGRADE}" = 1 ] || ! aqmctl migrate --dry-run >/dev/null 2>&1 ||
	echo "Another shaper is set up here, and has been left as it is. To move over with its settings, run: aqmctl migrate"
endef

Package/aqmctl/postrm=$(file <$(AQMCTL_CHECKOUT)/packaging/ipk/postrm)

define Build/Prepare
	$(INSTALL_DIR) $(PKG_BUILD_DIR)
	$(CP) $(addprefix $(AQMCTL_CHECKOUT)/,LICENSE go.mod go.sum cli cmd control internal loader userspace) $(PKG_BUILD_DIR)/
endef

define Package/aqmctl/install
	$(INSTALL_DIR) $(1)/usr/bin $(1)/etc/init.d $(1)/etc/config $(1)/etc/aqmctl
	$(INSTALL_BIN) $(GO_PKG_BUILD_BIN_DIR)/aqmctl-router $(1)/usr/bin/aqmctl
	$(INSTALL_BIN) ./files/aqmctl.init $(1)/etc/init.d/aqmctl
	$(INSTALL_DATA) ./files/aqmctl.config $(1)/etc/config/aqmctl
endef

$(eval $(call BuildPackage,aqmctl))
