# aqmctl's web page as an application of LuCI, from the checkout that holds this file.

include $(TOPDIR)/rules.mk

AQMCTL_CHECKOUT:=$(realpath $(CURDIR)/../../..)
LUCI_APP:=$(AQMCTL_CHECKOUT)/packaging/openwrt/luci-app-aqmctl

PKG_NAME:=luci-app-aqmctl
PKG_VERSION:=$(or $(shell git -C $(AQMCTL_CHECKOUT) describe --tags --abbrev=0 --match 'v[0-9]*' 2>/dev/null | sed 's/^v//; s/-/_/'),0.0.0)
PKG_RELEASE:=$(or $(shell git -C $(AQMCTL_CHECKOUT) rev-list --count HEAD 2>/dev/null),1)
PKG_LICENSE:=MIT

include $(INCLUDE_DIR)/package.mk

define Package/luci-app-aqmctl
  SECTION:=luci
  CATEGORY:=LuCI
  SUBMENU:=3. Applications
  TITLE:=The web page of aqmctl, inside LuCI
  DEPENDS:=+aqmctl +luci-base +rpcd
  PKGARCH:=all
endef

define Build/Compile
endef

define Package/luci-app-aqmctl/install
	$(LUCI_APP)/lay-out $(1)
endef

Package/luci-app-aqmctl/postinst=$(file <$(LUCI_APP)/scripts/postinst)
Package/luci-app-aqmctl/postrm=$(file <$(LUCI_APP)/scripts/postrm)

$(eval $(call BuildPackage,luci-app-aqmctl))
