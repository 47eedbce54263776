package machine

// Locate opens the namespace with the given name or path, or given "" the
// process's own, and finds its folder.
func Locate(netns string) (*Namespace, *RunDir, error) {
	ns, err := OpenNamespace(netns)
	if err != nil {
		return nil, nil, err
	}
	dir, err := FindRunDir(ns.Inode)
	if err != nil {
		ns.Close()
		return nil, nil, err
	}
	return ns, dir, nil
}
