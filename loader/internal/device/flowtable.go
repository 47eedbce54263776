package device

import (
	"context"
	"encoding/binary"
	"errors"
	"os"
	"slices"
	"syscall"

	"github.com/vishvananda/netlink/nl"
	"golang.org/x/sys/unix"

	"aqmctl/internal/queue"
	"aqmctl/loader/internal/rtnl"
)

// From linux/netfilter/nf_tables.h.
const (
	nftNewFlowtable     = unix.NFNL_SUBSYS_NFTABLES<<8 | 22
	nftGetFlowtable     = unix.NFNL_SUBSYS_NFTABLES<<8 | 23
	nftDelFlowtable     = unix.NFNL_SUBSYS_NFTABLES<<8 | 24
	nftDestroyFlowtable = unix.NFNL_SUBSYS_NFTABLES<<8 | 32
	nftaFlowtableTable  = 1
	nftaFlowtableName   = 2
	nftaFlowtableHook   = 3
	nftaFlowtableFlags  = 7
	nftaHookDevices     = 3
	nftaDevicePrefix    = 2
	nftFlowtableOffload = 1
)

// Flowtables lists the namespace's flowtables. It takes CAP_NET_ADMIN.
func (k *Kernel) Flowtables() ([]queue.Flowtable, error) {
	var replies [][]byte
	err := k.Inside(func() error {
		c, err := rtnl.Dial(unix.NETLINK_NETFILTER)
		if err != nil {
			return err
		}
		defer c.Close()
		replies, err = c.Do(rtnl.Request{Op: nftGetFlowtable, Flags: unix.NLM_F_DUMP, Body: make([]byte, nl.SizeofNfgenmsg)})
		return err
	})
	if rtnl.IsErrno(err, unix.EPROTONOSUPPORT, unix.EINVAL, unix.EOPNOTSUPP) {
		return nil, nil // a kernel without nftables
	}
	var tables []queue.Flowtable
	for _, body := range replies {
		list := rtnl.ParseAttrs(body[nl.SizeofNfgenmsg:])
		flags := list.Get(nftaFlowtableFlags)
		var devices []string
		for _, device := range list.Nested(nftaFlowtableHook).Nested(nftaHookDevices) {
			name := rtnl.CString(device.Value)
			if device.ID() == nftaDevicePrefix {
				name += "*"
			}
			devices = append(devices, name)
		}
		tables = append(tables, queue.Flowtable{
			Devices:  devices,
			Name:     list.Text(nftaFlowtableTable) + " " + list.Text(nftaFlowtableName),
			Hardware: len(flags) == 4 && binary.BigEndian.Uint32(flags)&nftFlowtableOffload != 0,
		})
	}
	return tables, rtnl.Explain(err, "list the flowtables", "")
}

// WatchFlowtables gives a value whenever a flowtable may have changed, until ctx ends.
// A kernel without nftables gives none.
func (k *Kernel) WatchFlowtables(ctx context.Context) (<-chan struct{}, error) {
	socket, err := k.listen(ctx, unix.NETLINK_NETFILTER, 1<<(unix.NFNLGRP_NFTABLES-1), nil)
	if errors.Is(err, unix.EPROTONOSUPPORT) {
		return nil, nil
	} else if err != nil {
		return nil, rtnl.Explain(err, "listen for changes to the flowtables", "")
	}
	changes := make(chan struct{}, 1)
	go func() {
		for buf := make([]byte, rtnl.ReceiveSize); ; {
			messages, err := receive(socket, buf)
			if errors.Is(err, os.ErrClosed) {
				return
			}
			if err != nil || slices.ContainsFunc(messages, isOfFlowtable) {
				select {
				case changes <- struct{}{}:
				default:
				}
			}
		}
	}()
	return changes, nil
}

func isOfFlowtable(m syscall.NetlinkMessage) bool {
	return m.Header.Type == nftNewFlowtable || m.Header.Type == nftDelFlowtable || m.Header.Type == nftDestroyFlowtable
}
