package variant

import (
	"maps"
	"slices"

	"aqmctl/control/units"
	"aqmctl/internal/queue"
	"aqmctl/internal/settings"
	"aqmctl/testenv/qdisc"
)

// A Place is a direction of an Ethernet device that a variant manages.
type Place struct {
	Direction queue.Direction
	MTU       int
	// Rate holds unless the variant gives its own.
	Rate units.Rate
	// Rated is set for the one place that keys of rateKeys with no direction
	// are meant for.
	Rated bool
	// BesideIngress is set for egress if the device's ingress is managed too.
	BesideIngress bool
	// OneHost is set where all flows count as one host's, unless the variant gives fair.
	OneHost bool
	// Mean is that of a line that pushes back, or 0. A buffer that is given as a
	// time, or not at all, is sized at it.
	Mean units.Rate
}

var rateKeys = []string{"rate", "min-rate", "max-rate"}

// at returns the settings of a place, with no direction in their keys.
func (v Variant) at(p Place) settings.Given {
	given := settings.Given{"rate": p.Rate.String()}
	for key, value := range v.Given {
		if _, _, directed := settings.CutDirection(key); !directed && (p.Rated || !slices.Contains(rateKeys, key)) {
			given[key] = value
		}
	}
	for key, value := range v.Given {
		if dir, name, _ := settings.CutDirection(key); dir == p.Direction {
			given[name] = value
		}
	}
	return given
}

// Effective resolves one of our algorithms.
func (v Variant) Effective(p Place) (settings.Effective, error) {
	given := v.at(p)
	given["algo"] = v.Name
	if p.Mean > 0 {
		atMean := maps.Clone(given)
		atMean["rate"] = p.Mean.String()
		e, err := resolve(atMean, p)
		if err != nil {
			return e, err
		}
		limit, target, link := e.Params.Limit(), e.Params.Target(), e.Params.Link()
		room := limit.Bytes(link.Rate, link.Frame)
		if limit.InTime() || given["limit"] == "" {
			given["limit"] = units.ByteDepth(room).String()
		}
		// At the shaper's rate, a target in time might not fit that buffer.
		if target.Bytes(p.Rate, link.Frame) > room {
			given["target"] = units.ByteDepth(target.Bytes(link.Rate, link.Frame)).String()
		}
	}
	return resolve(given, p)
}

func resolve(given settings.Given, p Place) (settings.Effective, error) {
	if p.Direction == queue.Ingress {
		given = maps.Clone(given)
		for _, key := range rateKeys {
			if value, ok := given[key]; ok {
				given[p.Direction.Key(key)] = value
				delete(given, key)
			}
		}
	}
	dev := settings.Ethernet(p.MTU)
	dev.OneHost = p.OneHost
	e, managed, err := settings.Resolve(given, p.Direction, dev)
	if err == nil && !managed {
		err = errNoRate
	}
	return e, err
}

// Qdisc resolves a peer. It passes over keys that the qdisc lacks, since a
// scenario's common settings may be meant for our algorithms.
func (v Variant) Qdisc(p Place) (qdisc.Peer, error) {
	kind, _ := v.Peer()
	given := v.at(p)
	if kind == "fifo" && given["limit"] == "" {
		e, err := Variant{Name: "taildrop"}.Effective(p)
		if err != nil {
			return qdisc.Peer{}, err
		}
		given["limit"] = e.Params.Limit().String()
	}
	// cake's word for charging drops is meant for ingress, where there is one.
	if p.BesideIngress && v.Given[p.Direction.Key("ingress")] == "" {
		delete(given, "ingress")
	}
	peer := qdisc.Peer{Kind: kind, Frame: settings.Ethernet(p.MTU).Frame(), Mean: p.Mean, ECN: true}
	for _, key := range qdisc.Keys(kind) {
		if value, ok := given[key]; ok {
			if err := peer.Set(key, value); err != nil {
				return peer, err
			}
		}
	}
	return peer, nil
}

// Check reports whether the settings suit a place.
func (v Variant) Check(p Place) (err error) {
	if _, isPeer := v.Peer(); isPeer {
		_, err = v.Qdisc(p)
	} else {
		_, err = v.Effective(p)
	}
	return err
}
