"""The plots that `jaxsurv.plot` exports."""
