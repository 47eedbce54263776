package attach

import (
	"aqmctl/loader/internal/rtnl"
	"aqmctl/loader/internal/tree"
)

func (k *Kernel) OthersHTB() (device string, err error) {
	qdiscs, err := k.transport.AllQdiscs()
	if err != nil {
		return "", err
	}
	ours := map[int]bool{}
	for _, q := range qdiscs {
		ours[q.Index] = ours[q.Index] || q.Parent == rtnl.RootParent && tree.IsOurRoot(q)
	}
	for _, q := range qdiscs {
		if q.Kind != "htb" || ours[q.Index] {
			continue
		}
		if dev, err := k.Link(q.Index); err == nil { // else it has just gone, with its htb
			return dev.Name, nil
		}
	}
	return "", nil
}
