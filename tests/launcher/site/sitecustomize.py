"""Ray learns its host's address by looking up the route to a public DNS server.

A test names no address but its own hosts', so here Ray looks up the route to the user's machine.
"""

import os
import sys
from importlib.machinery import PathFinder

MODULE = "ray._common.network_utils"


class Redirect:
    @staticmethod
    def find_spec(name, path, target=None):
        if name != MODULE:
            return None
        spec = PathFinder.find_spec(name, path)
        execute = spec.loader.exec_module

        def redirect(module):
            execute(module)
            look_up, gateway = module.node_ip_address_from_perspective, os.environ["TEST_GATEWAY"]
            module.node_ip_address_from_perspective = lambda to=None: look_up(to or f"{gateway}:22")

        spec.loader.exec_module = redirect
        return spec


sys.meta_path.insert(0, Redirect)
