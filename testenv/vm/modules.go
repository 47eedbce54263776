package vm

import (
	"bytes"
	"context"
	"debug/elf"
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"os"
	"path"
	"path/filepath"
	"slices"
	"strings"
)

// wantedModules are patterns of module names. What they depend on comes too.
var wantedModules = strings.Fields(`
	virtio_pci virtio_console crc32c_generic
	sch_* cls_* act_* tcp_* inet_diag udp_diag
	ifb veth tun dummy bridge vxlan macvlan ipvlan 8021q bonding ipip sit ip_gre wireguard
	ip6_tunnel ip6_gre ip_vti ip6_vti xfrm_interface xfrm_user esp4 fou
	pppoe ppp_async
	nf_conntrack nf_conntrack_netlink nf_nat nf_tables nf_flow_table_inet nft_*`)

// module is a kernel module and what its .modinfo section says.
type module struct {
	data             []byte
	depends, aliases []string
}

// packModules writes the wanted modules, uncompressed, into an archive with
// the two indexes by which modprobe loads them on demand.
func packModules(ctx context.Context, root, release, target string) error {
	files := map[string]string{}
	err := filepath.WalkDir(root, func(file string, entry fs.DirEntry, err error) error {
		if err != nil {
			return err
		}
		if name, _, ok := strings.Cut(entry.Name(), ".ko"); ok {
			files[moduleName(name)] = file
		}
		return nil
	})
	if err != nil {
		return err
	}
	var queue []string
	for name := range files {
		if slices.ContainsFunc(wantedModules, func(p string) bool { ok, _ := path.Match(p, name); return ok }) {
			queue = append(queue, name)
		}
	}
	modules := map[string]*module{}
	for ; len(queue) > 0; queue = queue[1:] {
		if name := queue[0]; modules[name] == nil {
			if modules[name], err = readModule(ctx, files[name]); err != nil {
				return fmt.Errorf("module %s: %w", name, err)
			}
			queue = append(queue, modules[name].depends...)
		}
	}

	f, err := os.Create(target)
	if err != nil {
		return err
	}
	a, dir := newArchive(f, defaultMemoryMiB), "/lib/modules/"+release+"/"
	var depends, aliases bytes.Buffer
	for _, name := range slices.Sorted(maps.Keys(modules)) {
		a.file(dir+name+".ko", modules[name].data)
		fmt.Fprintf(&depends, "%s.ko:", name)
		// modprobe loads a line from its right end.
		order := loadOrder(modules, name, nil)
		for _, needed := range slices.Backward(order[:len(order)-1]) {
			fmt.Fprintf(&depends, " %s.ko", needed)
		}
		depends.WriteByte('\n')
		for _, alias := range modules[name].aliases {
			fmt.Fprintf(&aliases, "alias %s %s\n", alias, name)
		}
	}
	a.file(dir+"modules.dep", depends.Bytes())
	a.file(dir+"modules.alias", aliases.Bytes())
	return errors.Join(a.close(), f.Close())
}

// loadOrder appends name to order, after all that it needs.
func loadOrder(modules map[string]*module, name string, order []string) []string {
	if slices.Contains(order, name) {
		return order
	}
	for _, needed := range modules[name].depends {
		order = loadOrder(modules, needed, order)
	}
	return append(order, name)
}

func readModule(ctx context.Context, file string) (*module, error) {
	data, err := os.ReadFile(file)
	if err != nil {
		return nil, err
	}
	if data, err = decompress(ctx, data); err != nil {
		return nil, err
	}
	object, err := elf.NewFile(bytes.NewReader(data))
	if err != nil {
		return nil, err
	}
	section := object.Section(".modinfo")
	if section == nil {
		return nil, errors.New("no .modinfo section")
	}
	info, err := section.Data()
	if err != nil {
		return nil, err
	}
	m := &module{data: data}
	for field := range strings.SplitSeq(string(info), "\x00") {
		switch key, value, _ := strings.Cut(field, "="); {
		case key == "alias":
			m.aliases = append(m.aliases, value)
		case key == "depends" && value != "":
			m.depends = strings.Split(moduleName(value), ",")
		}
	}
	return m, nil
}

func moduleName(s string) string { return strings.ReplaceAll(s, "-", "_") }
