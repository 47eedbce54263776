package loader

import (
	"encoding/binary"

	"golang.org/x/sys/unix"
)

// Flowtable is an nftables fast path, which takes established flows past parts
// of the stack.
type Flowtable struct {
	Name string
	// Hardware is set if the flows are handed to the network card.
	Hardware bool
}

// From linux/netfilter/nf_tables.h.
const (
	nftGetFlowtable     = unix.NFNL_SUBSYS_NFTABLES<<8 | 23
	nftaFlowtableTable  = 1
	nftaFlowtableName   = 2
	nftaFlowtableFlags  = 7
	nftFlowtableOffload = 1
	sizeofNfgenmsg      = 4
)

// Flowtables lists the namespace's flowtables. It takes CAP_NET_ADMIN.
func (k *Kernel) Flowtables() ([]Flowtable, error) {
	var replies [][]byte
	err := k.inside(func() error {
		c, err := dial(unix.NETLINK_NETFILTER)
		if err != nil {
			return err
		}
		defer c.close()
		replies, err = c.do(request{nftGetFlowtable, unix.NLM_F_DUMP, make([]byte, sizeofNfgenmsg)})
		return err
	})
	if isErrno(err, unix.EPROTONOSUPPORT, unix.EINVAL, unix.EOPNOTSUPP) {
		return nil, nil // a kernel without nftables
	}
	var tables []Flowtable
	for _, body := range replies {
		list := parseAttrs(body[sizeofNfgenmsg:])
		flags := list.get(nftaFlowtableFlags)
		tables = append(tables, Flowtable{
			Name:     list.text(nftaFlowtableTable) + " " + list.text(nftaFlowtableName),
			Hardware: len(flags) == 4 && binary.BigEndian.Uint32(flags)&nftFlowtableOffload != 0,
		})
	}
	return tables, explain(err, "list the flowtables", "")
}
