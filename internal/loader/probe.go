package loader

import (
	"errors"
	"slices"

	"github.com/vishvananda/netlink/nl"
)

// Need is a part of the kernel that attachments are built from.
type Need struct {
	Module string
	// Option is the kernel's build option for it.
	Option string
	// IngressOnly is set if egress works without it.
	IngressOnly bool
}

// ErrNotTried is the outcome for a Need whose trial takes another that is missing.
var ErrNotTried = errors.New("not tried, because something that the trial needs is missing")

type trial struct {
	Need
	after []string
	step  step
}

// trials are made on the loopback device, which is the first in every namespace.
func trials(prog Program) []trial {
	const lo = 1
	htb := htbQdisc(false)
	htb.Parent = rootParent
	fifo := laneFifo(0, wholeSize)
	fifo.Parent = rootParent
	clsact := object{Kind: "clsact", Handle: hookHandle, Parent: hookParent}
	redirect := redirectFilter(2, lo)
	plain := redirectFilter(1, lo)
	plain.Options = parseAttrs(plain.Options).without(nl.TCA_U32_ACT).encode()
	classify := trial{Need: Need{"cls_bpf", "CONFIG_NET_CLS_BPF", false}, after: []string{"the program"}}
	if prog != nil {
		classify.after, classify.step = []string{"sch_htb"}, programFilter(prog).filterStep("add a BPF filter", create, lo)
	}
	return []trial{
		{Need{"sch_fifo", "CONFIG_NET_SCH_FIFO", false}, nil, fifo.qdiscStep("add a bfifo", put, lo)},
		{Need{"sch_tbf", "CONFIG_NET_SCH_TBF", false}, nil, splitter(wholeSize).qdiscStep("add a tbf", put, lo)},
		{Need{"sch_htb", "CONFIG_NET_SCH_HTB", false}, nil, htb.qdiscStep("add an htb", put, lo)},
		classify,
		{Need{"ifb", "CONFIG_IFB", true}, nil, newIFB(ifbName(lo))},
		{Need{"sch_ingress", "CONFIG_NET_SCH_INGRESS", true}, nil, clsact.qdiscStep("add a clsact qdisc", create, lo)},
		{Need{"cls_u32", "CONFIG_NET_CLS_U32", true}, []string{"sch_ingress"}, plain.filterStep("add a u32 filter", create, lo)},
		{Need{"act_mirred", "CONFIG_NET_ACT_MIRRED", true}, []string{"cls_u32"}, redirect.filterStep("add a redirect", create, lo)},
	}
}

// Needs lists what attachments need of the kernel.
func Needs() []Need {
	var needs []Need
	for _, t := range trials(nil) {
		needs = append(needs, t.Need)
	}
	return needs
}

// TryNeeds uses each Need in a scratch namespace, and returns the outcomes by
// module. prog is nil if none could be loaded.
func TryNeeds(prog Program) (map[string]error, error) {
	k, err := OpenScratch()
	if err != nil {
		return nil, err
	}
	defer k.Close()
	outcomes := map[string]error{}
	for _, t := range trials(prog) {
		outcomes[t.Module] = ErrNotTried
		if !slices.ContainsFunc(t.after, func(module string) bool {
			err, tried := outcomes[module]
			return err != nil || !tried
		}) {
			outcomes[t.Module] = k.apply(t.step)
		}
	}
	return outcomes, nil
}
