package rtnl

import "golang.org/x/sys/unix"

// AllQdiscs dumps those of every device.
func (k *Kernel) AllQdiscs() ([]Object, error) {
	replies, err := k.Socket.Do(Object{}.Request(unix.RTM_GETQDISC, unix.NLM_F_DUMP, 0))
	if err != nil {
		return nil, Explain(err, "read the traffic control settings", "")
	}
	objects := make([]Object, len(replies))
	for i, body := range replies {
		objects[i] = parseObject(body)
	}
	return objects, nil
}
