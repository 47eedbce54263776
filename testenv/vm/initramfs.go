package vm

import (
	"context"
	"encoding/json"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strings"
)

// writeInitramfs writes the guest's root: the kernel's modules, and then a
// second archive, which the kernel unpacks over the first.
func writeInitramfs(ctx context.Context, w io.Writer, m platform, kernelDir string, from programs, job Job) error {
	modules, err := os.Open(filepath.Join(kernelDir, modulesFile))
	if err != nil {
		return err
	}
	defer modules.Close()
	if _, err := io.Copy(w, modules); err != nil {
		return err
	}

	a := newArchive(w, job.MemoryMiB)
	a.file("/init", []byte(bootScript+strings.Join(job.Agent[1:], " ")+"\n"))
	a.link("/agent", "/usr/bin/"+filepath.Base(job.Agent[0]))
	a.link("/bin/sh", "/usr/bin/dash")
	a.link("/sbin/modprobe", "/usr/bin/busybox")
	a.link("/var/run", "/run")
	a.file("/etc/passwd", []byte("root:x:0:0::/root:/bin/sh\nnobody:x:65534:65534::/:/bin/sh\n"))
	a.file("/etc/group", []byte("root:x:0:\nnogroup:x:65534:\n"))
	a.file("/etc/hosts", []byte("127.0.0.1 localhost\n::1 localhost\n"))

	o := order{Command: slices.Clone(job.Command), Env: []string{"AQMCTL_VM=" + job.Kernel, "AQMCTL_VM_ARCH=" + job.Arch}, NoBTF: job.NoBTF}
	o.Lifetime = m.lifetime
	if job.NoBTF {
		o.Env = append(o.Env, "AQMCTL_VM_NO_BTF=1")
	}
	o.Env = append(o.Env, job.Env...)
	names := slices.Concat(job.Agent[:1], job.Programs, basePrograms)
	if strings.Contains(o.Command[0], "/") {
		names = slices.Insert(names, 1, o.Command[0])
		o.Command[0] = filepath.Base(o.Command[0])
	} else if _, err := from.find(o.Command[0]); err == nil {
		names = append(names, o.Command[0])
	}
	for _, name := range names {
		if err := from.add(ctx, a, name); err != nil {
			return err
		}
	}

	if o.Dir, err = os.Getwd(); err != nil {
		return err
	}
	for _, dir := range []string{"/proc", "/sys", "/dev", "/run", "/tmp", "/root", o.Dir} {
		a.dir(dir)
	}
	for _, file := range job.Copy {
		if err := a.copy(absolute(o.Dir, file), file); err != nil {
			return err
		}
	}
	for _, file := range job.Fetch {
		o.Fetch = append(o.Fetch, absolute(o.Dir, file))
		a.dir(filepath.Dir(absolute(o.Dir, file)))
	}
	text, err := json.Marshal(o)
	if err != nil {
		return err
	}
	a.file(orderPath, text)
	return a.close()
}

func absolute(dir, file string) string {
	if filepath.IsAbs(file) {
		return filepath.Clean(file)
	}
	return filepath.Join(dir, file)
}
