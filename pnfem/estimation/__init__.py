"""The default method: it joins the solvers to inference, and judges what they find."""
