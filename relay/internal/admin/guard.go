package admin

import (
	"fmt"
	"net"
	"net/http"
	"net/netip"
	"strings"
)

// contentPolicy allows no script at all, so a name that did become markup could still do nothing.
const contentPolicy = "default-src 'none'; style-src 'self'; form-action 'self'; base-uri 'none'; frame-ancestors 'none'"

func withPolicy(next http.Handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		h := w.Header()
		h.Set("Content-Security-Policy", contentPolicy)
		h.Set("X-Frame-Options", "DENY")
		h.Set("X-Content-Type-Options", "nosniff")
		h.Set("Cross-Origin-Resource-Policy", "same-origin")
		h.Set("Cross-Origin-Opener-Policy", "same-origin")
		// With no-referrer our own forms would post with the origin "null", and be refused over plain HTTP.
		h.Set("Referrer-Policy", "same-origin")
		h.Set("Cache-Control", "no-store")
		next.ServeHTTP(w, r)
	})
}

// knownHostsOnly defeats DNS rebinding: a site that points its own name at this address has the
// same origin as these pages, but its name shows in the Host header.
func knownHostsOnly(hosts []string, next http.Handler) http.Handler {
	known := map[string]bool{"localhost": true}
	for _, host := range hosts {
		known[hostName(host)] = true
	}
	delete(known, "")
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		name := hostName(r.Host)
		if _, err := netip.ParseAddr(name); err != nil && !known[name] {
			http.Error(w, fmt.Sprintf("%.100q is not a known name of this relay: use its IP address or localhost, "+
				"or add the name to its admin hosts (--admin-host)", name), http.StatusForbidden)
			return
		}
		next.ServeHTTP(w, r)
	})
}

func hostName(address string) string {
	address = strings.TrimSpace(address)
	if host, _, err := net.SplitHostPort(address); err == nil {
		address = host
	}
	return strings.ToLower(strings.TrimSuffix(strings.Trim(address, "[]"), "."))
}

// ownLinksOnly guards a GET that is costly or starts a download, which CrossOriginProtection lets by.
func ownLinksOnly(next http.HandlerFunc) http.Handler {
	protection := http.NewCrossOriginProtection()
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		asAction := *r
		asAction.Method = http.MethodPost
		if protection.Check(&asAction) != nil {
			http.Error(w, "another site's page may not ask for this: use the link on the relay's own page", http.StatusForbidden)
			return
		}
		next(w, r)
	})
}
