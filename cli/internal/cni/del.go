package cni

import (
	"context"
	"encoding/json"
	"errors"
	"slices"
	"strings"

	"github.com/containernetworking/cni/pkg/types"

	"aqmctl/internal/api"
)

// del needs neither the namespace, the veth, prevResult nor a valid config.
func (p *plugin) del(ctx context.Context, c call) error {
	daemon, err := p.open()
	if err != nil {
		// ADD has failed the same way, and an error here would keep the plugins
		// before this one from freeing the pod's address.
		warn("nothing was removed: %v", err)
		return nil
	}
	defer daemon.Close()
	return detach(ctx, daemon, api.DetachRequest{Labels: c.identity()})
}

func detach(ctx context.Context, d Daemon, req api.DetachRequest) error {
	result, err := d.Detach(ctx, req)
	if err == nil && len(result.Failures) > 0 {
		err = errors.New(strings.Join(result.Failures, "; "))
	}
	return err
}

// gc removes this network's attachments that the runtime no longer knows, and
// what is left of those whose veth went while no daemon ran.
func (p *plugin) gc(ctx context.Context, c call) error {
	valid, listed, err := validAttachments(c.StdinData)
	if err != nil {
		return err
	}
	network := map[string]string{api.LabelNetwork: c.network.Name}
	return p.withDaemon(func(d Daemon) error {
		failure := detach(ctx, d, api.DetachRequest{Labels: network, OnlyGone: true})
		if !listed {
			return failure // silence is no reason to lift the limits of running pods
		}
		status, err := d.Status(ctx, api.StatusRequest{})
		failure = errors.Join(failure, err)
		for _, a := range status.Attachments {
			id := types.GCAttachment{ContainerID: a.Labels[api.LabelContainer], IfName: a.Labels[api.LabelIfName]}
			if api.HasLabels(a.Labels, network) && !slices.Contains(valid, id) {
				failure = errors.Join(failure, detach(ctx, d, api.DetachRequest{Labels: identity(c.network.Name, id)}))
				valid = append(valid, id) // its other direction has gone with it
			}
		}
		return failure
	})
}

// validAttachments tells a list that is empty or null from none at all.
func validAttachments(config []byte) (valid []types.GCAttachment, listed bool, err error) {
	var fields map[string]json.RawMessage
	if err := json.Unmarshal(config, &fields); err != nil {
		return nil, false, failf(types.ErrDecodingFailure, "cannot read the config: %v", err)
	}
	// The specification first went out with the second name.
	for _, key := range []string{"cni.dev/valid-attachments", "cni.dev/attachments"} {
		if list, ok := fields[key]; ok {
			if err := json.Unmarshal(list, &valid); err != nil {
				return nil, false, failf(types.ErrDecodingFailure, "cannot read %s: %v", key, err)
			}
			return valid, true, nil
		}
	}
	return nil, false, nil
}
