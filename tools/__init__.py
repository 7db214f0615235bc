"""Scripts for working on jaxsurv. Run each as `python -m tools.NAME`."""
