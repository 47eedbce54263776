package attach

import (
	"slices"

	"github.com/vishvananda/netlink/nl"

	"aqmctl/internal/queue"
	"aqmctl/loader/internal/device"
	"aqmctl/loader/internal/layout"
	"aqmctl/loader/internal/program"
	"aqmctl/loader/internal/rtnl"
	"aqmctl/loader/internal/tree"
)

type trial struct {
	queue.Need
	after []string
	step  rtnl.Step
}

// trials are made on the loopback device, which is the first in every namespace.
func trials(prog tree.Program) []trial {
	const lo = 1
	fifo, tbf, htb, classify := tree.Trials(lo, prog)
	plain := redirectFilter(1, lo)
	plain.Options = rtnl.ParseAttrs(plain.Options).Without(nl.TCA_U32_ACT).Encode()
	beforeFilter := "sch_htb"
	if prog == (tree.Program{}) {
		beforeFilter = "the program"
	}
	both := func(module, option string) queue.Need { return queue.Need{Module: module, Option: option} }
	ingress := func(module, option string) queue.Need {
		return queue.Need{Module: module, Option: option, IngressOnly: true}
	}
	return []trial{
		{both("sch_fifo", "CONFIG_NET_SCH_FIFO"), nil, fifo},
		{both("sch_tbf", "CONFIG_NET_SCH_TBF"), nil, tbf},
		{both("sch_htb", "CONFIG_NET_SCH_HTB"), nil, htb},
		{both("cls_bpf", "CONFIG_NET_CLS_BPF"), []string{beforeFilter}, classify},
		{ingress("ifb", "CONFIG_IFB"), nil, device.NewIFB(device.IFBName(lo, queue.Ingress))},
		{ingress("sch_ingress", "CONFIG_NET_SCH_INGRESS"), nil, clsact.QdiscStep("add a clsact qdisc", rtnl.Create, lo)},
		{ingress("cls_u32", "CONFIG_NET_CLS_U32"), []string{"sch_ingress"}, plain.FilterStep("add a u32 filter", rtnl.Create, lo)},
		{ingress("act_mirred", "CONFIG_NET_ACT_MIRRED"), []string{"cls_u32"}, redirectFilter(2, lo).FilterStep("add a redirect", rtnl.Create, lo)},
	}
}

func (k *Kernel) Needs() (needs []queue.Need) {
	for _, t := range trials(tree.Program{}) {
		needs = append(needs, t.Need)
	}
	return needs
}

func (k *Kernel) Try() queue.Trial {
	result := queue.Trial{Conntrack: k.hosts.CanSeeBehindNAT()}
	var handle tree.Program
	programs, err := k.loader()
	if err == nil {
		var p *program.Program
		if p, err = programs.Load(queue.Identity{}, program.SizeFor(queue.Shape{}, layout.New()), false, 0); err == nil {
			defer p.Close()
			err = p.Install(func(h tree.Program) error { handle = h; return nil })
			result.Source, result.Interpreted, result.Copied = p.Source(), p.Interpreted(), p.Copied()
		}
	}
	result.Program = err
	result.Needs, result.Scratch = tryNeeds(handle)
	return result
}

func tryNeeds(prog tree.Program) (map[string]error, error) {
	k, err := rtnl.OpenScratch()
	if err != nil {
		return nil, err
	}
	defer k.Close()
	outcomes := map[string]error{}
	for _, t := range trials(prog) {
		outcomes[t.Module] = queue.ErrNotTried
		if !slices.ContainsFunc(t.after, func(module string) bool {
			err, tried := outcomes[module]
			return err != nil || !tried
		}) {
			outcomes[t.Module] = k.Apply(t.step)
		}
	}
	return outcomes, nil
}
