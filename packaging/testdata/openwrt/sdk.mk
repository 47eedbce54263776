# Stands in for what the feed's Makefiles take from OpenWrt's SDK. It compiles nothing. The
# package's files go to root/, and what is said of it to control/.
INCLUDE_DIR:=$(TOPDIR)
PKG_BUILD_DIR:=$(TOPDIR)/build
GO_PKG_BUILD_BIN_DIR:=$(TOPDIR)/bin
CP:=cp -fpR
INSTALL_DIR:=install -d -m0755
INSTALL_BIN:=install -m0755
INSTALL_DATA:=install -m0644

# As there, this is what a package gets that does not say how it is built.
Build/Compile=$(MAKE) -C $(PKG_BUILD_DIR)

define GoCompile
	cd $(PKG_BUILD_DIR) && go list -deps -tags $(GO_PKG_TAGS) $(GO_PKG_BUILD_PKG) >/dev/null
	install -D /dev/null $(GO_PKG_BUILD_BIN_DIR)/$(notdir $(GO_PKG_BUILD_PKG))
endef

# As there, a script reaches its file through the environment.
define BuildPackage
$(Package/$(1))
export postinst=$$(call Package/$(1)/postinst)
export postrm=$$(call Package/$(1)/postrm)
all:
	mkdir -p $(PKG_BUILD_DIR) $(TOPDIR)/control
	$(Build/Prepare)
	$(if $(GO_PKG),$(GoCompile),$(Build/Compile))
	$(call Package/$(1)/install,$(TOPDIR)/root)
	printenv postinst >$(TOPDIR)/control/postinst
	printenv postrm >$(TOPDIR)/control/postrm
	echo Depends: $$(DEPENDS) | sed 's/ +/, /g; s/:,/:/' >$(TOPDIR)/control/depends
endef
