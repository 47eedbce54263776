package importer

import (
	"fmt"
	"slices"
	"strings"

	"github.com/vishvananda/netlink"
	"github.com/vishvananda/netlink/nl"
	"golang.org/x/sys/unix"
)

// actionsAt says in which attribute each classifier keeps its actions.
var actionsAt = map[string]uint16{
	"u32": nl.TCA_U32_ACT, "matchall": nl.TCA_MATCHALL_ACT, "fw": nl.TCA_FW_ACT, "flower": nl.TCA_FLOWER_ACT, "bpf": nl.TCA_BPF_ACT, "basic": 3,
}

// filterLines spells the filters at one of a device's parents as commands, as far as import
// tells them apart. The netlink library passes over the kinds that it does not know.
func filterLines(dev *netlink.LinkAttrs, parent uint32, names map[int]string) (lines []line, err error) {
	req := nl.NewNetlinkRequest(unix.RTM_GETTFILTER, unix.NLM_F_DUMP)
	req.AddData(&nl.TcMsg{Ifindex: int32(dev.Index), Parent: parent})
	replies, err := req.Execute(unix.NETLINK_ROUTE, unix.RTM_NEWTFILTER)
	for _, reply := range replies {
		msg, top := nl.DeserializeTcMsg(reply), attributes(reply[nl.SizeofTcMsg:])
		kind, options := text(top[nl.TCA_KIND]), attributes(top[nl.TCA_OPTIONS])
		if msg.Handle == 0 || kind == "u32" && options[nl.TCA_U32_SEL] == nil {
			continue // a heading or a hash table
		}
		protocol := "all"
		if wire := nl.Swap16(uint16(msg.Info)); wire != unix.ETH_P_ALL {
			protocol = fmt.Sprintf("%#04x", wire)
		}
		words := strings.Fields(fmt.Sprintf("filter add dev %s parent %x:%x pref %d protocol %s %s",
			dev.Name, parent>>16, parent&0xffff, msg.Info>>16, protocol, kind))
		if kind == "u32" {
			for _, key := range nl.DeserializeTcU32Sel(options[nl.TCA_U32_SEL]).Keys {
				words = append(words, "match", "u32", fmt.Sprintf("%x", nl.Swap32(key.Val)), fmt.Sprintf("%x", nl.Swap32(key.Mask)))
			}
			if options[nl.TCA_U32_POLICE] != nil {
				words = append(words, "police")
			}
		}
		actions, _ := nl.ParseRouteAttr(options[actionsAt[kind]]) // the kernel's own
		for _, action := range actions {
			words = slices.Concat(words, []string{"action"}, actionWords(attributes(action.Value), names))
		}
		lines = append(lines, line{place: dev.Name, words: words})
	}
	return lines, err
}

func actionWords(action map[uint16][]byte, names map[int]string) []string {
	const wayAt, deviceAt = 20, 24 // in struct tc_mirred
	kind, parms := text(action[nl.TCA_ACT_KIND]), attributes(action[nl.TCA_ACT_OPTIONS])[nl.TCA_MIRRED_PARMS]
	if kind == "mirred" && netlink.MirredAct(numberAt(parms, wayAt)) == netlink.TCA_EGRESS_REDIR {
		return []string{kind, "egress", "redirect", "dev", names[numberAt(parms, deviceAt)]}
	}
	return []string{kind}
}

func text(attribute []byte) string { return strings.TrimRight(string(attribute), "\x00") }

// target returns the device that a line of filterLines redirects to, or "".
func target(l line) string {
	if i := slices.Index(l.words, "redirect"); i >= 0 {
		return after(l.words[i:], "dev")
	}
	return ""
}
