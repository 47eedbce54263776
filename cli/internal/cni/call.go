package cni

import (
	"encoding/json"
	"strings"

	"github.com/containernetworking/cni/pkg/skel"
	"github.com/containernetworking/cni/pkg/types"
	current "github.com/containernetworking/cni/pkg/types/100"
	"github.com/containernetworking/cni/pkg/version"

	"aqmctl/internal/api"
)

// call is what the runtime passed. The rest of the config is decoded only by the
// commands that need it, so that a mistake there cannot keep a pod from ending.
type call struct {
	*skel.CmdArgs
	network struct {
		Version string `json:"cniVersion"`
		Name    string `json:"name"`
	}
}

// identity is the labels that the runtime gives alike to ADD, CHECK and DEL.
func (c call) identity() map[string]string {
	return identity(c.network.Name, types.GCAttachment{ContainerID: c.ContainerID, IfName: c.IfName})
}

func identity(network string, a types.GCAttachment) map[string]string {
	return map[string]string{api.LabelNetwork: network, api.LabelContainer: a.ContainerID, api.LabelIfName: a.IfName}
}

// labels adds the pod's names, if the runtime is that of Kubernetes.
func (c call) labels() map[string]string {
	labels := c.identity()
	for pair := range strings.SplitSeq(c.Args, ";") {
		switch key, value, _ := strings.Cut(pair, "="); key {
		case "K8S_POD_NAMESPACE":
			labels[api.LabelNamespace] = value
		case "K8S_POD_NAME":
			labels[api.LabelPod] = value
		}
	}
	return labels
}

// previous returns the result of the plugins that come earlier in the chain.
func (c call) previous() (*current.Result, error) {
	var conf types.PluginConf
	if err := json.Unmarshal(c.StdinData, &conf); err != nil {
		return nil, failf(types.ErrDecodingFailure, "cannot read the config: %v", err)
	}
	if conf.RawPrevResult == nil {
		return nil, failf(types.ErrInvalidNetworkConfig,
			"there is no prevResult; list aqmctl after the plugin that makes the interface, such as ptp or bridge")
	}
	if err := version.ParsePrevResult(&conf); err != nil {
		return nil, failf(types.ErrDecodingFailure, "%v", err)
	}
	result, err := current.NewResultFromResult(conf.PrevResult)
	if err != nil {
		return nil, failf(types.ErrDecodingFailure, "cannot read prevResult: %v", err)
	}
	return result, nil
}
