# Stands in for what the feed's Makefile takes from OpenWrt's SDK. It builds nothing.
INCLUDE_DIR:=$(TOPDIR)
PKG_BUILD_DIR:=$(TOPDIR)/build
GO_PKG_BUILD_BIN_DIR:=$(TOPDIR)/bin
CP:=cp -fpR
INSTALL_DIR:=install -d -m0755
INSTALL_BIN:=install -m0755
INSTALL_DATA:=install -m0644

define BuildPackage
$(Package/$(1))
all:
$(Build/Prepare)
	cd $(PKG_BUILD_DIR) && go list -deps -tags $(GO_PKG_TAGS) $(GO_PKG_BUILD_PKG) >/dev/null
	install -D /dev/null $(GO_PKG_BUILD_BIN_DIR)/$(notdir $(GO_PKG_BUILD_PKG))
$(call Package/$(1)/install,$(TOPDIR)/root)
	@echo depends $$(DEPENDS)
endef
