package alloc

// suffixRate is how often a second the suffix is sent, for requests at a rate.
func (p *Problem) suffixRate(v *Video, rate float64, prefix int) float64 {
	if !p.Multicast {
		return rate
	}
	return rate / (1 + float64(prefix)*v.UnitSeconds*rate)
}

// curve is a video's cost in the first phase. It is linear in the prefix-of-suffix, so it
// takes two numbers for each length of the prefix: the cost with none, and what each unit saves.
type curve []struct{ base, saving float64 }

func (c curve) units() int         { return len(c) - 1 }
func (c curve) at(s Split) float64 { return c[s.Prefix].base - c[s.Prefix].saving*float64(s.Middle) }

// curves takes all proxies for one, with their mean costs. That between proxies is its internal cost.
func (p *Problem) curves() []curve {
	var origin, internal, client, clients float64
	count := float64(len(p.Proxies))
	for _, proxy := range p.Proxies {
		origin, internal = origin+proxy.FromOrigin/count, internal+sum(proxy.ToProxy)/(count*count)
		client, clients = client+float64(proxy.Clients)*proxy.ToClient, clients+float64(proxy.Clients)
	}
	client /= max(clients, 1)
	curves := make([]curve, len(p.Videos))
	for i := range p.Videos {
		v := &p.Videos[i]
		total, batched := sum(v.Rates), v.Rates
		if p.Pooled || !p.Multicast {
			batched = []float64{total}
		}
		curves[i] = make(curve, v.Units+1)
		for prefix := range curves[i] {
			var suffixes float64
			for _, rate := range batched {
				suffixes += p.suffixRate(v, rate, prefix)
			}
			curves[i][prefix].base = v.Fill * (total*(client+internal)*float64(prefix) + suffixes*(origin+client)*float64(v.Units-prefix))
			curves[i][prefix].saving = v.Fill * suffixes * (origin - client - internal)
		}
	}
	return curves
}

// prefixCost is the cost a second of a unit of the video at proxy j.
func (p *Problem) prefixCost(v *Video, j int) (cost float64) {
	for k, rate := range v.Rates {
		cost += rate * (p.Proxies[j].ToProxy[k] + p.Proxies[k].ToClient)
	}
	return v.Fill * cost
}

// middleCost is that of a unit at a client of proxy j, given the length of the prefix.
func (p *Problem) middleCost(v *Video, j, prefix int) (cost float64) {
	for k, rate := range v.Rates {
		cost += p.suffixRate(v, rate, prefix) * (p.Proxies[j].ToClient + p.Proxies[j].ToProxy[k] + p.Proxies[k].ToClient)
	}
	return v.Fill * cost
}

// originCost is that of a unit that is not cached.
func (p *Problem) originCost(v *Video, prefix int) (cost float64) {
	for k, rate := range v.Rates {
		cost += p.suffixRate(v, rate, prefix) * (p.Proxies[k].FromOrigin + p.Proxies[k].ToClient)
	}
	return v.Fill * cost
}

// Cost is the transmission cost of a plan, as a share of that with no cache. With no demand it is 1.
func (p *Problem) Cost(plan Plan) float64 {
	var cost, uncached float64
	for i := range p.Videos {
		v, prefix, middle := &p.Videos[i], sum(plan.AtProxy[i]), sum(plan.AtClients[i])
		for j := range p.Proxies {
			if units := plan.AtProxy[i][j]; units > 0 {
				cost += float64(units) * p.prefixCost(v, j)
			}
			if units := plan.AtClients[i][j]; units > 0 {
				cost += float64(units) * p.middleCost(v, j, prefix)
			}
		}
		cost += float64(v.Units-prefix-middle) * p.originCost(v, prefix)
		uncached += float64(v.Units) * p.originCost(v, 0)
	}
	if uncached == 0 {
		return 1
	}
	return cost / uncached
}

func costOf(curves []curve, splits []Split) (cost float64) {
	for i, c := range curves {
		cost += c.at(splits[i])
	}
	return cost
}
