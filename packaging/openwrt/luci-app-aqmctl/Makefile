# aqmctl's web page as an application of LuCI, from the checkout that holds this file.

include $(TOPDIR)/rules.mk

AQMCTL_CHECKOUT:=$(realpath $(CURDIR)/../../..)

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
	$(AQMCTL_CHECKOUT)/packaging/openwrt/luci-app-aqmctl/lay-out $(1)
endef

define Package/luci-app-aqmctl/postinst
#!/bin/sh
[ -n "$${IPKG_INSTROOT}" ] || { rm -f /tmp/luci-indexcache*; /etc/init.d/rpcd reload; }
endef

Package/luci-app-aqmctl/postrm=$(Package/luci-app-aqmctl/postinst)

$(eval $(call BuildPackage,luci-app-aqmctl))
