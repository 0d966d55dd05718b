"""Gives this checkout the links that PyPI and crates.io need. See docs/releasing.md.

Usage: publishable.py [ADDRESS]
"""

import re
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
RELATIVE_LINK = re.compile(r"(!?)\[([^]]*)\]\((?!\w+:)([^)]+)\)")


def git(*arguments: str) -> str:
    done = subprocess.run(["git", *arguments], cwd=ROOT, capture_output=True, text=True)
    return done.stdout.strip()


def web_address(remote: str) -> str | None:
    """Without any user name or token. A folder has none."""
    found = re.fullmatch(
        r"(?:https://(?:[^/]*@)?|(?:ssh://)?git@)([^/:]+)[/:](.+?)(\.git)?/?", remote
    )
    return f"https://{found[1]}/{found[2]}" if found else None


def with_whole_links(readme: str, address: str | None, commit: str) -> str:
    def whole(link: re.Match[str]) -> str:
        mark, text, target = link.groups()
        if address is None:
            return "" if mark else text
        return f"{mark}[{text}]({address}/{'raw' if mark else 'blob'}/{commit}/{target})"

    return RELATIVE_LINK.sub(whole, readme)


def with_address(manifest: str, address: str, commit: str) -> str:
    manual = f"{address}/blob/{commit}/docs/guide/start.md"
    links = f'repository = "{address}"\nhomepage = "{manual}"\n'
    manifest = re.sub(r"^(repository|homepage) = .*\n", "", manifest, flags=re.M)
    return manifest.replace("[package]\n", f"[package]\n{links}", 1)


def main() -> None:
    address = web_address(sys.argv[1] if sys.argv[1:] else git("remote", "get-url", "origin"))
    if sys.argv[1:] and address is None:
        sys.exit(f"{sys.argv[1]} is no https address of a repository")
    readme, manifest, commit = ROOT / "README.md", ROOT / "Cargo.toml", git("rev-parse", "HEAD")
    readme.write_text(with_whole_links(readme.read_text("utf-8"), address, commit), "utf-8")
    if address:
        manifest.write_text(with_address(manifest.read_text("utf-8"), address, commit), "utf-8")
    print(f"Links point to {address}" if address else "There is no address, so links are left out")


if __name__ == "__main__":
    main()
