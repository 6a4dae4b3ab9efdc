// Usage: casbin RULES.csv
//
// For each line "USER OPERATION:OBJECT" of its input, prints the nanoseconds that Enforce took to
// allow it.
package main

import (
	"fmt"
	"log"
	"os"
	"strings"
	"time"

	"github.com/casbin/casbin"
	"github.com/casbin/casbin/model"
	fileadapter "github.com/casbin/casbin/persist/file-adapter"
)

// Casbin's RBAC model, with the costly term last.
const rbac = `
[request_definition]
r = sub, obj, act
[policy_definition]
p = sub, obj, act
[role_definition]
g = _, _
[policy_effect]
e = some(where (p.eft == allow))
[matchers]
m = r.obj == p.obj && r.act == p.act && g(r.sub, p.sub)
`

func main() {
	parsed, err := model.NewModelFromString(rbac)
	if err != nil {
		log.Fatal(err)
	}
	enforcer, err := casbin.NewEnforcer(parsed, fileadapter.NewAdapter(os.Args[1]))
	if err != nil {
		log.Fatal(err)
	}
	for {
		var user, permission string
		if _, err := fmt.Scan(&user, &permission); err != nil {
			return
		}
		operation, object, _ := strings.Cut(permission, ":")
		start := time.Now()
		allowed, err := enforcer.Enforce(user, object, operation)
		taken := time.Since(start)
		if !allowed {
			log.Fatalf("%s is denied %s: %v", user, permission, err)
		}
		fmt.Println(taken.Nanoseconds())
	}
}
