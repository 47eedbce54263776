package cni

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/containernetworking/cni/pkg/types"
	current "github.com/containernetworking/cni/pkg/types/100"

	"aqmctl/internal/api"
	"aqmctl/internal/queue"
	"aqmctl/internal/settings"
)

// request works out what ADD asks of the daemon. It is nil for a pod with no limit.
func (c call) request(conf config) (*api.AttachRequest, *current.Result, error) {
	previous, err := c.previous()
	if err != nil || !conf.given.ManagesAny() {
		return nil, previous, err
	}
	device, err := c.hostEnd(previous)
	if err != nil {
		return nil, nil, err
	}
	return &api.AttachRequest{
		Interface: device, Given: mirror(conf.given), Replace: conf.replace,
		Source: api.FromCNI, Labels: c.labels(),
	}, previous, nil
}

func (p *plugin) add(ctx context.Context, c call) error {
	conf, err := parseConfig(c.StdinData)
	if err != nil {
		return err
	}
	req, previous, err := c.request(conf)
	if err == nil && req != nil {
		err = p.withDaemon(func(d Daemon) error { return attach(ctx, d, *req) })
	}
	if err != nil {
		return err
	}
	return types.PrintResult(previous, c.network.Version)
}

func attach(ctx context.Context, d Daemon, req api.AttachRequest) error {
	result, err := d.Attach(ctx, req)
	if err != nil {
		failure := coded(fmt.Errorf("shape %s: %w", req.Interface, err))
		failure.Msg = strings.Replace(failure.Msg, "--replace", `"replace": true`, 1)
		if failure.Code == codeFailed {
			failure.Msg += calicoNote(req.Interface)
		}
		return failure
	}
	for _, a := range result.Attachments {
		for _, warning := range a.Warnings {
			warn("%s %s: %s", a.Interface, a.Direction, warning)
		}
	}
	return nil
}

// check passes a limit that no controller attends: the rate still holds, and a
// runtime may take a failure to be for good.
func (p *plugin) check(ctx context.Context, c call) error {
	conf, err := parseConfig(c.StdinData)
	if err != nil {
		return err
	}
	req, _, err := c.request(conf)
	if err != nil || req == nil {
		return err
	}
	return p.withDaemon(func(d Daemon) error {
		status, err := d.Status(ctx, api.StatusRequest{Interface: req.Interface})
		if err != nil {
			return err
		}
		for _, dir := range queue.Directions() {
			if !settings.Given(req.Given).Manages(dir) {
				continue
			}
			if err := inForce(status, dir, req.Given, c.identity(), conf.trustFilters); err != nil {
				return failf(codeNotAsSet, "the pod's %s limit, on %s: %v%s", dir.Opposite(), req.Interface, err, calicoNote(req.Interface))
			}
		}
		return nil
	})
}

func inForce(status api.Status, dir queue.Direction, given settings.Given, identity map[string]string, trustFilters bool) error {
	i := slices.IndexFunc(status.Attachments, func(a api.Attachment) bool { return a.Direction == dir })
	if i < 0 {
		return errors.New("it is missing")
	}
	switch a := status.Attachments[i]; {
	case a.State != api.Running && a.State != api.Fallback:
		return fmt.Errorf("%s: %s", a.State, a.Reason)
	case !api.HasLabels(a.Labels, identity):
		return errors.New("what is attached there is not recorded as this container's")
	case !maps.Equal(mirror(a.Given), mirror(given)): // which also spells each rate one way
		return fmt.Errorf("the settings are %s, and the config has %s", spell(mirror(a.Given)), spell(mirror(given)))
	case !trustFilters:
		return bypassed(a)
	}
	return nil
}

func spell(given settings.Given) string {
	var pairs []string
	for _, key := range slices.Sorted(maps.Keys(given)) {
		pairs = append(pairs, key+"="+given[key])
	}
	return strings.Join(pairs, " ")
}
