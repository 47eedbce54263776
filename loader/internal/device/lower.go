package device

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"syscall"

	"golang.org/x/sys/unix"

	"aqmctl/internal/queue"
	"aqmctl/loader/internal/rtnl"
)

// Stacked reports whether flow offload sees through a device to the one below it.
func Stacked(dev queue.Device) bool {
	return dev.Kind == "vlan" || dev.Kind == "ppp" || dev.Kind == "bridge"
}

// A Stack is a device and all that flow offload sees below it.
type Stack struct {
	// Below has every device that may carry its frames.
	Below []queue.Device
	// Lower is the one port that does, unless Unclear says why there is none such.
	Lower   queue.Lower
	Unclear error
}

// StackOf reads what lies below a device.
func (k *Kernel) StackOf(dev queue.Device) (Stack, error) {
	all, err := k.Links()
	if err != nil {
		return Stack{}, err
	}
	var s Stack
	for level := []queue.Device{dev}; len(level) > 0; level = level[1:] {
		lowers, err := k.stepDown(&s, level[0], all)
		if err != nil {
			return Stack{}, err
		}
		for _, lower := range lowers {
			if !slices.ContainsFunc(s.Below, func(d queue.Device) bool { return d.Index == lower.Index }) {
				level, s.Below = append(level, lower), append(s.Below, lower)
				s.Lower.Port, s.Lower.Name = lower.Index, lower.Name
			}
		}
	}
	return s, nil
}

// stepDown returns the devices right below one, and notes what it adds to a frame.
func (k *Kernel) stepDown(s *Stack, dev queue.Device, all []queue.Device) ([]queue.Device, error) {
	if !Stacked(dev) {
		return nil, nil
	}
	those := func(are func(queue.Device) bool) []queue.Device {
		return slices.DeleteFunc(slices.Clone(all), func(d queue.Device) bool { return !are(d) })
	}
	if dev.Kind == "ppp" {
		names, err := k.pppoeDevices(dev.Name, len(those(func(d queue.Device) bool { return d.Kind == "ppp" })), s)
		s.Lower.PPPoE = true
		return those(func(d queue.Device) bool { return slices.Contains(names, d.Name) }), err
	}
	replies, err := k.Socket.Do(rtnl.Request{Op: unix.RTM_GETLINK, Body: linkMessage(dev.Index, 0)})
	if err != nil || len(replies) == 0 {
		return nil, rtnl.Explain(err, "read "+dev.Name, "")
	}
	options := rtnl.ParseAttrs(replies[0][unix.SizeofIfInfomsg:]).Nested(unix.IFLA_LINKINFO).Nested(unix.IFLA_INFO_DATA)
	if dev.Kind == "vlan" {
		tag := queue.Tag{Protocol: binary.BigEndian.Uint16(options.Get(unix.IFLA_VLAN_PROTOCOL)), ID: rtnl.Native.Uint16(options.Get(unix.IFLA_VLAN_ID))}
		s.Lower.Tags = slices.Insert(s.Lower.Tags, 0, tag)
		return those(func(d queue.Device) bool { return d.Index == dev.Parent }), nil
	}
	ports := those(func(d queue.Device) bool { return d.Master == dev.Index })
	if len(ports) > 1 {
		s.Unclear = fmt.Errorf("the bridge %s has several ports", dev.Name)
	} else if bytes.Equal(options.Get(unix.IFLA_BR_VLAN_FILTERING), []byte{1}) {
		s.Unclear = fmt.Errorf("the bridge %s may change its VLAN tags", dev.Name)
	}
	return ports, nil
}

// pppoeDevices names the devices whose PPPoE session may be that of a PPP device, which is
// one of count. The kernel does not say which is whose, so among several, pppd must.
func (k *Kernel) pppoeDevices(name string, count int, s *Stack) ([]string, error) {
	var table []byte
	err := k.Inside(func() (err error) {
		table, err = os.ReadFile("/proc/thread-self/net/pppoe")
		return err
	})
	if err != nil && !errors.Is(err, os.ErrNotExist) {
		return nil, fmt.Errorf("list the PPPoE sessions: %w", err)
	}
	var devices []string
	for line := range strings.Lines(string(table)) {
		if row := strings.Fields(line); len(row) == 3 && row[0] != "Id" {
			devices = append(devices, row[2])
		}
	}
	if count == 1 && len(devices) <= 1 {
		return devices, nil
	}
	words := pppdArguments(name)
	if slices.ContainsFunc(words, func(word string) bool { return strings.HasPrefix(word, "nic-") }) {
		devices = slices.DeleteFunc(devices, func(device string) bool { return !slices.Contains(words, "nic-"+device) })
		if len(devices) <= 1 {
			return devices, nil
		}
	} else if words != nil && !slices.Contains(words, "call") && !slices.ContainsFunc(words, isPPPoEPlugin) {
		return nil, nil // a modem or a tunnel
	}
	s.Unclear = fmt.Errorf("nothing tells which PPPoE session is that of %s", name)
	return devices, nil
}

func isPPPoEPlugin(word string) bool { return strings.HasSuffix(word, "pppoe.so") }

// pppdArguments returns those of the pppd that was told to make a device, as OpenWrt's is.
func pppdArguments(device string) []string {
	files, _ := filepath.Glob("/proc/[0-9]*/cmdline") // fails only for a bad pattern
	for _, file := range files {
		info, err := os.Stat(file)
		if err != nil || info.Sys().(*syscall.Stat_t).Uid != 0 {
			continue // anyone can give a program that name
		}
		line, _ := os.ReadFile(file) // it may have ended
		words := strings.Split(string(line), "\x00")
		if filepath.Base(words[0]) == "pppd" && strings.Contains(string(line), "\x00ifname\x00"+device+"\x00") {
			return words
		}
	}
	return nil
}
