"""Estimate robust location and scatter. (The public function has the name `covariance`.)"""
