//go:build !js

package transport

import (
	"cmp"
	"fmt"
	"net"
	"slices"
	"strings"

	"github.com/driftless-go/driftless/shared"
)

// origin is a page's origin, or a pattern for some. All of it is in lower case.
type origin struct {
	scheme string // in a pattern, empty for http and https
	host   string // in a pattern, may start with "*."
	port   string // empty for the scheme's own; in a pattern, may be "*"
}

// origins are the pages that may connect. With none, all may.
type origins []origin

func parseOrigins(entries []string) (origins, error) {
	var list origins
	for _, entry := range entries {
		o, ok := parseOrigin(entry)
		if !ok {
			return nil, fmt.Errorf("%w: the allowed origin %q is not the start of a page's address: write it in ASCII with no path, "+
				"as in https://game.example, *.example.com or http://localhost:*", shared.ErrInvalid, entry)
		}
		list = append(list, o)
	}
	if slices.Contains(list, origin{host: "*"}) {
		return nil, nil
	}
	return list, nil
}

func parseOrigin(text string) (o origin, ok bool) {
	text = strings.ToLower(strings.TrimSpace(text))
	if text == "*" {
		return origin{host: text}, true
	}
	if scheme, rest, found := strings.Cut(text, "://"); found {
		if scheme == "" || !isHostName(scheme) || scheme == schemeWS || scheme == schemeWSS || scheme == schemeQUIC {
			return origin{}, false
		}
		o.scheme, text = scheme, rest
	}
	text, anyPort := strings.CutSuffix(strings.TrimSuffix(text, "/"), ":*")
	text, anyName := strings.CutPrefix(text, "*.")
	address, err := parseAuthority(text, "1")
	if err != nil {
		return origin{}, false
	}
	o.host, o.port, _ = net.SplitHostPort(address)
	hasPort := strings.LastIndexByte(text, ':') > strings.LastIndexByte(text, ']')
	if anyPort {
		o.port = "*"
	} else if !hasPort {
		o.port = ""
	}
	ok = !strings.HasPrefix(o.host, ".") && (!anyPort || !hasPort)
	if anyName {
		o.host = "*." + o.host
	}
	return o, ok
}

// allow takes the values of an Origin header. Only browsers send one, and only they need holding back.
func (list origins) allow(header []string) bool {
	if len(list) == 0 || len(header) == 0 {
		return true
	}
	page, ok := parseOrigin(header[0])
	return ok && len(header) == 1 && slices.ContainsFunc(list, page.matches)
}

func (o origin) matches(pattern origin) bool {
	own := map[string]string{"http": "80", "https": defaultTLSPort}[o.scheme]
	suffix, anyName := strings.CutPrefix(pattern.host, "*")
	sameScheme := pattern.scheme == o.scheme || (pattern.scheme == "" && own != "")
	sameHost := pattern.host == o.host || (anyName && strings.HasSuffix(o.host, suffix))
	samePort := pattern.port == "*" || cmp.Or(pattern.port, own) == cmp.Or(o.port, own)
	return sameScheme && sameHost && samePort
}
