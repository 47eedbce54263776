package loader

import "fmt"

func (k *Kernel) saveRoot(*Record) error {
	return fmt.Errorf("%w: its root qdisc cannot be put back", ErrRefused)
}
func saveFilter(f object, _ []object) (object, error) {
	return f, fmt.Errorf("%w: the %s cannot be put back", ErrRefused, f.filterName())
}
func (k *Kernel) restoreRoot(Record) error      { return nil }
func (k *Kernel) restoreRedirects(Record) error { return nil }
func (o object) sameFilter(f object) bool       { return o.Info == f.Info && o.Handle == f.Handle }
