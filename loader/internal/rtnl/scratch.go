package rtnl

import "aqmctl/internal/machine"

// OpenScratch connects to a new, empty network namespace, in which things can
// be tried without harm. It has no name, and ends with Close or the process.
func OpenScratch() (*Kernel, error) {
	ns, err := machine.NewNamespace()
	if err != nil {
		return nil, err
	}
	defer ns.Close()
	k, err := Open(ns)
	if err == nil {
		k.BeforeStep = nil // these steps change nothing that lasts
	}
	return k, err
}
