package e2e

import (
	"context"
	"fmt"
	"io"
	"net"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"go.yaml.in/yaml/v3"

	"aqmctl/internal/testkit"
)

// daemonSet is what the test acts on of the manifest.
type daemonSet struct {
	Kind string
	Spec struct {
		Template struct {
			Spec struct {
				HostNetwork bool            `yaml:"hostNetwork"`
				Init        []containerSpec `yaml:"initContainers"`
				Containers  []containerSpec
				Volumes     []struct {
					Name     string
					HostPath struct{ Path string } `yaml:"hostPath"`
				}
			}
		}
	}
}

type containerSpec struct {
	Args     []string
	Security struct {
		Capabilities struct{ Add []string }
	} `yaml:"securityContext"`
	Mounts []struct {
		Name string
		Path string `yaml:"mountPath"`
	} `yaml:"volumeMounts"`
}

// container stands in for a container engine. The program gets its own mounts
// and process ids, a read-only root with only what the Containerfile copies, and
// the manifest's capabilities, with the one that chroot needs.
func (n *node) container(spec containerSpec, volumes map[string]string) *exec.Cmd {
	n.t.Helper()
	recipe, err := os.ReadFile("../../../deploy/Containerfile")
	n.must(err)
	found := regexp.MustCompile(`(?s)\nFROM scratch\nCOPY aqmctl (\S+)\n.*ENTRYPOINT \["(\S+)"\]`).FindStringSubmatch(string(recipe))
	if found == nil {
		n.t.Fatalf("the Containerfile is not what this test can follow:\n%s", recipe)
	}
	script := fmt.Sprintf(`mount -t tmpfs -o mode=755 image %[1]q; cd %[1]q; install -D %q .%s
mkdir proc sys; mount -t proc proc proc; mount -t sysfs -o ro sysfs sys
`, n.t.TempDir(), binary(n.t), found[1])
	for _, mount := range spec.Mounts {
		script += fmt.Sprintf("mkdir -p %q .%s; mount --bind %[1]q .%[2]s\n", volumes[mount.Name], mount.Path)
	}
	capabilities := strings.ToLower(strings.Join(append([]string{"-all", "sys_chroot"}, spec.Security.Capabilities.Add...), ",+"))
	script += fmt.Sprintf(`mount -o remount,bind,ro .; exec setpriv --no-new-privs --bounding-set %s chroot . %s "$@"`, capabilities, found[2])
	args := []string{"--mount", "--pid", "--kill-child", "sh", "-ec", script, "sh"}
	for _, arg := range spec.Args {
		args = append(args, strings.ReplaceAll(arg, "$(NODE_IP)", "127.0.0.1"))
	}
	cmd := exec.Command("unshare", args...)
	cmd.Env = []string{"PATH=" + os.Getenv("PATH")}
	return cmd
}

// scrape returns the metrics of the daemon in the node, or "".
func (n *node) scrape() string {
	dial := func(_ context.Context, network, address string) (conn net.Conn, err error) {
		err = n.Router.Do(func() (err error) { conn, err = net.Dial(network, address); return err })
		return conn, err
	}
	client := http.Client{Timeout: patience, Transport: &http.Transport{DialContext: dial, DisableKeepAlives: true}}
	answer, err := client.Get("http://127.0.0.1:9754/metrics")
	if err != nil {
		return ""
	}
	defer answer.Body.Close()
	text, _ := io.ReadAll(answer.Body)
	return string(text)
}

func TestCNIDaemonSetRunsAsWritten(t *testing.T) {
	testkit.NeedProgram(t, "unshare", "setpriv", "chroot")
	n := bareNode(t)
	text, err := os.ReadFile("../../../deploy/daemonset.yaml")
	n.must(err)
	var manifest daemonSet
	n.must(yaml.Unmarshal(text, &manifest))
	spec := manifest.Spec.Template.Spec
	if manifest.Kind != "DaemonSet" || !spec.HostNetwork || len(spec.Init) != 1 || len(spec.Containers) != 1 {
		t.Fatalf("the manifest reads as %+v", manifest)
	}
	volumes := map[string]string{}
	for _, volume := range spec.Volumes {
		volumes[volume.Name] = map[string]string{"/opt/cni/bin": n.bin, "/run/aqmctl": n.runDir}[volume.HostPath.Path]
	}
	// As under Kubespray, the folder of plugins is not root's.
	n.must(os.Mkdir(n.bin, 0o755))
	n.must(os.Chown(n.bin, 65534, 65534))
	install := func() {
		cmd := n.container(spec.Init[0], volumes)
		finish(t, cmd, func() error { return atUsualPriority(n.Router, cmd.Start) }).ok(t)
	}

	// A pod that comes before the DaemonSet's daemon starts one from the plugin's
	// file, which the next install then has to replace while it runs.
	install()
	network := n.network("bridge", ourEntry)
	early := n.startPod(network, podRate, 0)
	autostarted := n.daemons()[0]
	install()
	if files, _ := filepath.Glob(filepath.Join(n.bin, "*")); len(files) != 1 {
		t.Errorf("the install left %v", files)
	}

	daemon := n.container(spec.Containers[0], volumes)
	log, err := os.Create(filepath.Join(n.dir, "log"))
	n.must(err)
	defer log.Close()
	daemon.Stderr = log
	n.must(atUsualPriority(n.Router, daemon.Start))
	t.Cleanup(func() {
		_, _ = daemon.Process.Kill(), daemon.Wait()
		if said, _ := os.ReadFile(log.Name()); t.Failed() {
			t.Logf("the daemon's log:\n%s", said)
		}
	})
	eventually(t, patience, "the pod's daemon takes over", func() bool {
		_, err := os.Stat(fmt.Sprintf("/proc/%d/ns/net", autostarted))
		return err != nil && strings.HasSuffix(n.shaped(early), "running")
	})

	p := n.startPod(network, podRate, podRate)
	n.wantShaped(p, "egress 20mbit running", "ingress 20mbit running")
	if metrics := n.scrape(); !strings.Contains(metrics, `"`+p.name+`"`) || !strings.Contains(metrics, `"shop"`) {
		t.Errorf("the metrics do not name the pod:\n%s", metrics)
	}
	n.must(n.del(network, p))
	n.wantShaped(p)
}
