# shellcheck shell=bash
# Writes OpenWrt's two formats of package, with no SDK. Sourced by scripts/package.
#
#   ipk|apk NAME FILES SCRIPTS DEPENDS DESCRIPTION KIND VERSION MAINTAINER SCRATCH
#
# prints a package of the folder FILES. The folder SCRIPTS has those of postinst, prerm
# and postrm that it needs. DEPENDS is names with spaces between them.

# steady_tar DIR ARGUMENTS... writes an archive that is the same from each build.
steady_tar() {
	tar -C "$1" --sort=name --owner=0 --group=0 --numeric-owner --mtime="@$SOURCE_DATE_EPOCH" -c "${@:2}"
}

# pack DIR NAMES... writes a .tar.gz.
pack() { steady_tar "$1" --format=gnu "${@:2}" | gzip -n; }

# An .ipk is a .tar.gz of two more.
ipk() {
	local name=$1 files=$2 scripts=$3 depends=$4 description=$5 kind=$6 version=$7 maintainer=$8 dir=$9 script
	pack "$files" . >"$dir/data.tar.gz"
	mkdir "$dir/control"
	for script in "$scripts"/{postinst,prerm,postrm}; do
		[[ ! -e $script ]] || install "$script" "$dir/control"
	done
	if [[ -d $files/etc ]]; then
		find "$files/etc" -type f ! -executable -printf '/etc/%P\n' | sort >"$dir/control/conffiles"
	fi
	cat >"$dir/control/control" <<-END
		Package: $name
		Version: $version
		Depends: ${depends// /, }
		License: MIT
		Section: net
		Maintainer: $maintainer
		Architecture: $kind
		Installed-Size: $(stat -c %s "$dir/data.tar.gz")
		Description: $description
	END
	pack "$dir/control" . >"$dir/control.tar.gz"
	echo 2.0 >"$dir/debian-binary"
	pack "$dir" ./debian-binary ./data.tar.gz ./control.tar.gz
}

# apk_version spells a version of Debian's as apk does, in the same order, or fails.
apk_version() {
	[[ $1 =~ ^([0-9]+(\.[0-9]+)*)(~((alpha|beta|pre|rc)[0-9]*))?(\+(git[0-9]+)(\.[0-9a-f]+)?)?$ ]] &&
		echo "${BASH_REMATCH[1]}${BASH_REMATCH[4]:+_}${BASH_REMATCH[4]}${BASH_REMATCH[7]:+_}${BASH_REMATCH[7]}-r1"
}

# endless_tar leaves out the two empty blocks that end an archive, so that more can follow.
endless_tar() { steady_tar "$1" --blocking-factor=1 "${@:2}" | head -c -1024; }

# apk_files FILES lists each folder before what it holds, and gives each file its checksum.
apk_files() {
	local path options
	find "$1" -mindepth 1 -printf '%P\n' | LC_ALL=C sort | while read -r path; do
		options=exthdr.name=%d/PaxHeaders/%f,delete=atime,delete=ctime
		[[ -d $1/$path ]] || options+=,APK-TOOLS.checksum.SHA1:=$(sha1sum <"$1/$path" | cut -d ' ' -f 1)
		# tar writes our record only beside one of its own, as for a fraction of a second.
		endless_tar "$1" --format=pax --pax-option="$options" --mtime="@$SOURCE_DATE_EPOCH.5" --no-recursion "$path"
	done
	head -c 1024 /dev/zero
}

# An .apk, in apk's format 2, is one archive in two gzip streams: what is known of the
# package with its scripts, and then the files. apk keeps what a user has changed in /etc.
apk() {
	local name=$1 files=$2 scripts=$3 depends=$4 description=$5 kind=$6 version=$7 maintainer=$8 dir=$9 names dependency script
	apk_files "$files" | gzip -n >"$dir/data.tar.gz"
	[[ $kind != all ]] || kind=noarch
	{
		cat <<-END
			pkgname = $name
			pkgver = $(apk_version "$version")
			pkgdesc = $description
			builddate = $SOURCE_DATE_EPOCH
			size = $(find "$files" -type f -exec cat {} + | wc -c)
			arch = $kind
			maintainer = $maintainer
			license = MIT
			datahash = $(sha256sum <"$dir/data.tar.gz" | cut -d ' ' -f 1)
		END
		for dependency in $depends; do
			echo "depend = $dependency"
		done
	} >"$dir/.PKGINFO"
	names=(.PKGINFO)
	for script in postinst:.post-install postinst:.post-upgrade prerm:.pre-deinstall postrm:.post-deinstall; do
		[[ -e $scripts/${script%:*} ]] || continue
		install "$scripts/${script%:*}" "$dir/${script#*:}"
		names+=("${script#*:}")
	done
	# opkg tells the scripts of an upgrade, and apk does not.
	[[ ! -e $dir/.post-upgrade ]] || sed -i '1a export PKG_UPGRADE=1' "$dir/.post-upgrade"
	endless_tar "$dir" --format=ustar "${names[@]}" | gzip -n
	cat "$dir/data.tar.gz"
}
